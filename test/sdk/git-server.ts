import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { temporaryFolder } from '../support/folders.ts';

export const PASSWORD = 's3cret/p@ss';

/** Serves one repository by `git http-backend`: at /open/app.git to all, and at /private/app.git for the password. */
export async function startGitServer(files: Record<string, string> = {}) {
  const root = temporaryFolder();
  const env = { PATH: process.env.PATH, HOME: root, GIT_CONFIG_NOSYSTEM: '1' };
  const git = (...args: string[]) =>
    execFileSync('git', ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', ...args], {
      cwd: root,
      env,
      encoding: 'utf8',
    }).trim();
  function commit(version: string) {
    writeFileSync(join(root, 'version'), version);
    git('add', 'version');
    git('commit', '-qm', version);
    return git('rev-parse', 'HEAD');
  }
  git('init', '-qb', 'main');
  for (const [name, text] of Object.entries(files)) writeFileSync(join(root, name), text);
  git('add', '.');
  const first = commit('one');
  git('tag', 'v1');
  commit('two');
  git('checkout', '-qb', 'next');
  commit('three');
  git('checkout', '-q', 'main');
  git('clone', '-q', '--bare', '.', 'app.git');

  const server = createServer(async (request, response) => {
    const { pathname, search } = new URL(request.url, 'http://git');
    const [, area, ...path] = pathname.split('/');
    if (area === 'stalled') return;
    if (area === 'private' && request.headers.authorization !== `Basic ${btoa(`ci:${PASSWORD}`)}`) {
      return response.writeHead(401, { 'www-authenticate': 'Basic realm="git"' }).end();
    }
    const backend = spawn('git', ['http-backend'], {
      stdio: ['pipe', 'pipe', 'ignore'],
      env: {
        ...env,
        GIT_PROJECT_ROOT: root,
        GIT_HTTP_EXPORT_ALL: '1',
        GIT_PROTOCOL: request.headers['git-protocol'],
        PATH_INFO: `/${path.join('/')}`,
        QUERY_STRING: search.slice(1),
        REQUEST_METHOD: request.method,
        CONTENT_TYPE: request.headers['content-type'],
        HTTP_CONTENT_ENCODING: request.headers['content-encoding'],
      },
    });
    request.pipe(backend.stdin).on('error', () => {});
    const reply = await buffer(backend.stdout);
    const end = reply.indexOf('\r\n\r\n');
    const lines = reply.subarray(0, end).toString().split('\r\n');
    const { Status = '200', ...headers } = Object.fromEntries(lines.map((line) => line.split(': ')));
    response.writeHead(Number.parseInt(Status, 10), headers).end(reply.subarray(end + 4));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    host: `127.0.0.1:${server.address().port}`,
    first,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
