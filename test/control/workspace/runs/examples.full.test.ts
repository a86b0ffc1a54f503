import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { terminal } from '../../../cli/support.ts';
import { startGitServer } from '../../../sdk/git-server.ts';
import { useServer } from '../../../support/servers.ts';

const remote = await startGitServer({
  'package.json': JSON.stringify({
    dependencies: { ms: '2.1.3' },
    scripts: { test: 'node main.cjs', build: 'mkdir dist && node main.cjs >dist/day.txt' },
  }),
  'main.cjs': "console.log(require('ms')('1d'));",
});
afterAll(() => remote.close());

const EXAMPLES = [
  ['bundle', [], '1.5h is 5400000 ms', 'dist/bundle.mjs', 'node_modules/ms'],
  ['test', [], 'adds across units', 'junit.xml', '<testcase name="nothing takes no time"'],
  [
    'ci',
    ['--repository', `http://${remote.host}/open/app.git`, '--branch', 'next'],
    '86400000',
    'dist/day.txt',
    '86400000',
  ],
];

describe('the example pipelines', () => {
  const server = useServer({ allowHosts: [remote.host] });

  test.for(EXAMPLES)(
    '%s runs, and then again from the cache',
    { timeout: 300_000 },
    async ([name, flags, output, artifact, content]) => {
      for (const firstStep of ['passed', 'cached']) {
        const { run, cwd } = terminal(server);
        const { code, stdout, stderr } = await run(
          'pipeline',
          'run',
          resolve('examples/pipelines', name, 'pipeline.yaml'),
          ...flags,
        );
        expect(code, stderr).toBe(0);
        expect(stderr).toMatch(new RegExp(`^\\[1/\\d] \\w+: ${firstStep} in `, 'm'));
        expect(stdout).toContain(output);
        expect(readFileSync(join(cwd, 'artifacts', artifact), 'utf8')).toContain(content);
      }
    },
  );
});
