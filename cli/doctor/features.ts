import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buffer, text } from 'node:stream/consumers';
import { hasCode } from '../../protocol/errors.ts';
import { formatBytes, MiB } from '../../protocol/limits.ts';
import type { Client, Sandbox } from '../../sdk/index.ts';
import { type Check, expectText, Finding } from './check.ts';

const PORT = 8123;
const WEB_SERVER = `require('node:http').createServer((_, reply) => reply.end('served')).listen(${PORT})`;

/** More than a Lambda takes, so that the serverless door must go through S3. */
const LARGE_FILE_BYTES = 7 * MiB;

const DAEMON_REMEDY =
  "Search the daemon's log for the request id. An image of your own must run Sandgate's install.sh.";

/** The checks of what a running sandbox does. */
export function featureChecks(client: Client, sandbox: Sandbox): Check[] {
  const check = (name: string, run: Check['run'], more?: Partial<Check>): Check => ({
    name,
    run,
    remedy: DAEMON_REMEDY,
    ...more,
  });
  return [
    check('Commands', async () => {
      expectText((await sandbox.exec('tr a-z A-Z', { stdin: 'typed' })).stdout, 'TYPED');
      return 'input and output are exact';
    }),
    check(
      'Files',
      async () => {
        const bytes = randomBytes(LARGE_FILE_BYTES);
        await sandbox.writeFile('/tmp/large', bytes);
        const { content } = await sandbox.readFile('/tmp/large', { encoding: 'none' });
        if (!bytes.equals(await buffer(content))) throw new Error('A file came back changed.');
        return `${formatBytes(LARGE_FILE_BYTES)} went in and out`;
      },
      { seconds: 180, remedy: 'Large files travel through S3, so this machine and the sandboxes must both reach it.' },
    ),
    check('Watches', async () => {
      await sandbox.mkdir('watched');
      const { version: since } = await sandbox.checkChanges('watched');
      await sandbox.writeFile('watched/a', '');
      expectText(`<${(await sandbox.checkChanges('watched', { since })).status}>`, '<changed>');
      return 'a change was seen';
    }),
    check('Sessions', async () => {
      await using session = await sandbox.createSession();
      await session.exec('kept=42');
      expectText((await session.exec('echo $kept')).stdout, '42');
      return 'a shell kept its state';
    }),
    check('Git', async () => {
      const { success, stdout } = await sandbox.exec('git --version');
      if (!success) throw new Finding('failed', 'The sandbox has no git.', 'Add git to the image, or to this machine.');
      return stdout.trim();
    }),
    check('Processes', async () => {
      await (await sandbox.startProcess(['node', '-e', WEB_SERVER])).waitForPort(PORT);
      expectText(await (await sandbox.containerFetch('http://localhost/', PORT)).text(), 'served');
      return 'a server in the sandbox answered';
    }),
    check(
      'Preview URLs',
      async () => {
        const { url } = await sandbox.exposePort(PORT).catch((error: unknown) => {
          throw hasCode(error, 'CUSTOM_DOMAIN_REQUIRED') ? new Finding('skipped', 'They need the gateway.') : error;
        });
        expectText(await visit(new URL(url)).finally(() => sandbox.unexposePort(PORT)), 'served');
        return 'one was served';
      },
      { needs: 'Processes', remedy: 'Point *.PREVIEW-DOMAIN at the load balancer, with a certificate for that name.' },
    ),
    check(
      'Terminals',
      async () => {
        const terminal = await sandbox.openTerminal({ command: 'read line; echo "got $line"' });
        let screen = '';
        terminal.onData((data) => {
          screen += data;
        });
        terminal.write('keys\r');
        await terminal.waitForExit().finally(() => terminal.close());
        expectText(screen, 'got keys');
        return 'keys went in, and output came back';
      },
      {
        remedy:
          "Read the pump function's log. WebSockets must pass your proxy, and the VPC may have no execute-api endpoint with private DNS.",
      },
    ),
    check(
      'Interpreter',
      async () => {
        for (const language of ['javascript', 'python'] as const) {
          const { results, error } = await sandbox.runCode('6 * 7', { language });
          expectText(error?.message ?? results[0]?.text, '42');
        }
        return 'JavaScript and Python';
      },
      { seconds: 120 },
    ),
    check('Tools', async () => {
      const { output } = await sandbox.runTool('read_file', { path: 'kept.txt' }).catch((error: unknown) => {
        throw hasCode(error, 'TOOL_REFUSED', 'CONFIRMATION_REQUIRED')
          ? new Finding('skipped', "The tenant's policy holds read_file back.")
          : error;
      });
      expectText(output, sandbox.id);
      return `read_file ran, of ${(await client.tools.list()).length} tools`;
    }),
    check('Agents', async () => `${(await sandbox.agents.list()).length} are known; none was run`),
    check('Desktop', async () => {
      await sandbox.desktop.start().catch((error: unknown) => {
        const absent = hasCode(error, 'DESKTOP_UNAVAILABLE') && error.context.packages;
        throw absent ? new Finding('skipped', 'This image has none. Try --image desktop.') : error;
      });
      await sandbox.desktop.screenshot().finally(() => sandbox.desktop.stop());
      return 'it started, and gave a screenshot';
    }),
  ];
}

/** A browser takes every name under localhost for this machine, and Node does not. */
async function visit(url: URL): Promise<string> {
  const hostname = url.hostname.endsWith('.localhost') ? '127.0.0.1' : url.hostname;
  const request = (url.protocol === 'https:' ? https : http).get(url, {
    hostname,
    headers: { host: url.host },
    agent: false,
  });
  const [response] = await once(request, 'response');
  return text(response);
}
