import { describe, expect, test } from 'vitest';
import { getSandbox } from '../../../../sdk/index.ts';
import { failureOf } from '../../../sdk/support.ts';
import { RARE_SWEEPS, useServer } from '../../../support/servers.ts';
import { objectKeys, taskOf, textOf } from '../../support.ts';

describe('templates', () => {
  const server = useServer(RARE_SWEEPS);
  const build = (name, version, more = {}) =>
    server.client.templates.build(name, { version, steps: [`echo -n ${version} >version`], ...more });
  const builders = async () => (await server.client.sandboxes.list({ label: 'sandgate/template' })).sandboxes;

  test('a sandbox keeps its version, and what it changes is its own', async () => {
    await build('web', '1.2.0', { files: { '/home/sandbox/note': 'home' } });
    const first = server.sandbox({ template: 'web@^1.2' });
    await first.exec('echo -n " changed" >>version');
    await build('web', '1.3.0');
    await first.sleep();
    expect([await textOf(first, 'version'), await textOf(first, '/home/sandbox/note')]).toEqual([
      '1.2.0 changed',
      'home',
    ]);
    expect((await first.info()).template).toEqual({ name: 'web', version: '1.2.0' });
    await expect(getSandbox(server.client, first.id, { template: 'other' }).exec('true')).rejects.toThrow(
      'was made from the template "web"',
    );
    await first.destroy();

    expect(await textOf(server.sandbox({ template: 'web@^1.2' }), 'version')).toBe('1.3.0');
    expect(await textOf(server.sandbox({ template: 'web' }), 'version')).toBe('1.2.0');
  });

  test('a published version is refused before any step runs, but a version that is also a range is not', async () => {
    await server.client.templates.publish('twice', { version: '1.0.0' });
    const begun = [];
    const error = await failureOf(build('twice', 'v1.0.0', { onStep: (name) => begun.push(name) }));
    expect([error.code, begun]).toEqual(['TEMPLATE_VERSION_EXISTS', []]);
    expect((await build('twice', '1')).id).toBe('1');
  });

  test('a failed step publishes nothing and leaves no sandbox', async () => {
    const steps = ['true', { name: 'break', run: 'echo why >&2; exit 3' }];
    await expect(build('broken', '1.0.0', { steps })).rejects.toThrow(/"break" exited with code 3.*\nwhy/);
    expect((await failureOf(server.client.templates.versions('broken'))).code).toBe('TEMPLATE_NOT_FOUND');
    expect(await builders()).toEqual([]);
  });

  test('a sandbox that has kept no files is not published empty', async () => {
    const sandbox = server.sandbox({ persist: false });
    await sandbox.exec('touch lost');
    await sandbox.sleep();
    const publishing = server.client.templates.publish('empty', { version: '1.0.0', fromSandbox: sandbox.id });
    expect((await failureOf(publishing)).code).toBe('OPERATION_INTERRUPTED');
  });

  test("of two who publish one version, one wins and the other's files go", async () => {
    const sandbox = server.sandbox();
    await sandbox.exec('touch file');
    const manifests = async () =>
      (await objectKeys(server, 'templates/')).filter((key) => key.endsWith('.json')).length;
    const before = await manifests();
    const publish = () => server.client.templates.publish('race', { version: '1.0.0', fromSandbox: sandbox.id });
    const outcomes = await Promise.allSettled([publish(), publish()]);
    expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual(['TEMPLATE_VERSION_EXISTS', undefined]);
    expect(await manifests()).toBe(before + 1);
  });

  test("a template's size reaches ECS, and a wrong size or image is named", async () => {
    await server.client.templates.publish('large', { version: '1.0.0', size: { cpu: 4096 } });
    const sandbox = server.sandbox({ template: 'large' });
    await sandbox.start();
    expect((await taskOf(server, sandbox)).overrides).toMatchObject({ cpu: '4096', memory: '8192' });
    expect(() => server.sandbox({ size: { cpu: 256, memoryMiB: 4096 } })).toThrow('512, 1024, 2048');
    expect((await failureOf(server.sandbox({ image: 'absent' }).start())).code).toBe('IMAGE_NOT_FOUND');
  });
});
