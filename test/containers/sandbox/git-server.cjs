// Serves /tmp/repos with git http-backend. Under /private it wants a login, and under /slow it waits for /tmp/go.
const { spawn } = require('node:child_process');
const { existsSync, writeFileSync } = require('node:fs');
const { createServer } = require('node:http');
const { setTimeout: delay } = require('node:timers/promises');

const LOGINS = ['me:s3cr3t p@ss/word', 'only-a-t0ken:'].map((login) => `Basic ${btoa(login)}`);

createServer(async (request, response) => {
  const { pathname, search } = new URL(request.url, 'http://localhost');
  const [, area, ...path] = pathname.split('/');
  if (area !== 'public' && !LOGINS.includes(request.headers.authorization)) {
    return response.writeHead(401, { 'www-authenticate': 'Basic realm="git"' }).end();
  }
  if (area === 'slow') writeFileSync('/tmp/waiting', '');
  while (area === 'slow' && !existsSync('/tmp/go')) await delay(20);
  const env = {
    GIT_PROJECT_ROOT: '/tmp/repos',
    GIT_HTTP_EXPORT_ALL: '1',
    GIT_PROTOCOL: request.headers['git-protocol'],
    PATH_INFO: `/${path.join('/')}`,
    QUERY_STRING: search.slice(1),
    REQUEST_METHOD: request.method,
    CONTENT_TYPE: request.headers['content-type'],
  };
  const backend = spawn('/usr/bin/git', ['http-backend'], { env, stdio: ['pipe', 'pipe', 'ignore'] });
  request.pipe(backend.stdin.on('error', () => {}));
  const reply = Buffer.concat(await backend.stdout.toArray());
  const end = reply.indexOf('\r\n\r\n');
  const lines = reply.toString('latin1', 0, end).split('\r\n');
  const { Status = '200', ...headers } = Object.fromEntries(lines.map((line) => line.split(': ')));
  response.writeHead(Number.parseInt(Status, 10), headers).end(reply.subarray(end + 4));
}).listen(8000, '127.0.0.1', () => writeFileSync('/tmp/listening', ''));
