import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Cleanup } from '../../local/host/cleanup.ts';
import { listen } from '../../local/host/listen.ts';
import { createLauncher, type Launcher } from '../../local/launcher/launcher.ts';
import { temporaryFolder } from '../support/folders.ts';

// Every name leads to this file's own listeners, or to nothing.
const network = {
  ownAddresses: () => [],
  async resolve(host: string) {
    if (host === 'service.test' || host === 'localhost') return ['127.0.0.1'];
    throw Object.assign(new Error(`getaddrinfo ENOTFOUND ${host}`), { code: 'ENOTFOUND' });
  },
};

const cleanup = new Cleanup();
const ports = { plain: 0, tls: 0, forbidden: 0 };
let forbiddenConnections = 0;
let home: string;
let launcher: Launcher;

async function serve(server) {
  return Number(new URL(cleanup.use(await listen(server, { host: '127.0.0.1', port: 0 })).url).port);
}

/** A registry with one package, a git repository of plain files, and an echo. */
function respond(request, response) {
  const path = request.url.split('?')[0];
  if (path === '/tiny') {
    const dist = { tarball: `https://service.test:${ports.tls}/files/tiny.tgz` };
    const versions = { '1.0.0': { name: 'tiny', version: '1.0.0', dist } };
    response.end(JSON.stringify({ name: 'tiny', 'dist-tags': { latest: '1.0.0' }, versions }));
  } else if (path.startsWith('/files/')) {
    try {
      response.end(readFileSync(join(home, path.slice('/files/'.length))));
    } catch {
      response.writeHead(404).end();
    }
  } else if (request.method === 'POST') request.pipe(response);
  else response.end('hello\n');
}

async function run(script: string, through = launcher) {
  const task = await through.launch({ command: ['/bin/bash', '-c', `exec 2>&1; ${script}`] });
  await task.exited;
  return task.output();
}

beforeAll(async () => {
  home = temporaryFolder();
  mkdirSync(join(home, 'package'));
  writeFileSync(join(home, 'package/package.json'), '{"name": "tiny", "version": "1.0.0"}');
  writeFileSync(join(home, 'package/index.js'), 'console.log("tiny ran")');
  const prepare = `
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -days 1 \\
      -subj /CN=service.test -addext subjectAltName=DNS:service.test
    tar czf tiny.tgz package
    cd package && git init -q && git add . && git -c user.name=test -c user.email=test@test commit -qm Add
    git update-server-info`;
  execFileSync('bash', ['-ec', prepare], { cwd: home, stdio: 'pipe' });

  const cert = join(home, 'cert');
  ports.plain = await serve(createServer(respond));
  ports.tls = await serve(createTlsServer({ key: readFileSync(join(home, 'key')), cert: readFileSync(cert) }, respond));
  ports.forbidden = await serve(createServer(respond).on('connection', () => forbiddenConnections++));
  writeFileSync(
    join(home, '.npmrc'),
    `\ufeffregistry = https://me:hunter2@service.test:${ports.tls}/\r\ncafile=${cert}\r\n`,
  );

  const hostEnv = {
    HOME: home,
    NODE_EXTRA_CA_CERTS: cert,
    CURL_CA_BUNDLE: cert,
    GIT_SSL_CAINFO: cert,
    SSL_CERT_FILE: cert,
  };
  const allowHosts = [`service.test:${ports.plain}`, `localhost:${ports.plain}`];
  launcher = cleanup.use(await createLauncher({ dataDir: join(home, 'data'), allowHosts, hostEnv, network }));
});
afterAll(() => cleanup.run());

test.each(['http', 'https'])('curl, Python, git and Node use the proxy unprompted for %s', async (scheme) => {
  const url = `${scheme}://service.test:${scheme === 'http' ? ports.plain : ports.tls}`;
  const output = await run(`
    curl -sS ${url}
    python3 -c 'import urllib.request as r; print(r.urlopen("${url}").read().decode(), end="")'
    node -e 'fetch("${url}").then((reply) => reply.text()).then((text) => process.stdout.write(text))'
    node -e '${scheme}.get("${url}", (reply) => reply.pipe(process.stdout))'
    git clone -q ${url}/files/package/.git copy && ls copy`);
  expect(output).toBe(`${'hello\n'.repeat(4)}index.js\npackage.json\n`);
});

test('large bodies pass whole, both ways', async () => {
  const output = await run(`
    head -c 20M /dev/urandom > sent
    curl -sS --data-binary @sent http://service.test:${ports.plain} | cmp - sent && echo relayed
    curl -sS --data-binary @sent http://localhost:${ports.plain} | cmp - sent && echo forwarded
    node -e 'fs.createReadStream("sent").pipe(https.request("https://service.test:${ports.tls}", { method: "POST" },
      (reply) => reply.pipe(process.stdout)))' | cmp - sent && echo tunnelled`);
  expect(output).toBe('relayed\nforwarded\ntunnelled\n');
});

test("npm installs from the host's registry, whose password stays outside", async () => {
  const output = await run(
    'npm install --silent --no-audit tiny && node -e \'require("tiny")\'; env | grep -c hunter2',
  );
  expect(output).toBe('tiny ran\n0\n');
});

test("an allowed service on the host's loopback keeps its URL", async () => {
  expect(await run(`git clone -q http://localhost:${ports.plain}/files/package/.git copy && ls copy`)).toContain(
    'index.js',
  );
});

test("localhost is otherwise the sandbox's own, on IPv4 and IPv6", async () => {
  const port = ports.forbidden;
  const output =
    await run(`node -e 'const server = http.createServer((_, reply) => reply.end("inside")).listen(${port}, async () => {
    for (const host of ["localhost", "127.0.0.1", "[::1]"]) {
      const { stdout } = await util.promisify(child_process.execFile)("curl", ["-sS", "http://" + host + ":${port}"]);
      console.log(stdout, await (await fetch("http://" + host + ":${port}")).text());
    }
    process.exit();
  })'`);
  expect(output).toBe('inside inside\n'.repeat(3));
});

test('a port of the host that was not allowed is refused, with the remedy', async () => {
  const target = `service.test:${ports.forbidden}`;
  const output = await run(`
    curl -sS http://${target}
    curl -sS --noproxy '' http://127.0.0.1:${ports.forbidden}
    curl -sS --proxytunnel http://${target}
    node -e 'fetch("http://${target}").catch((error) => console.log(error.cause.message))'
    node -e 'fetch("http://absent.test").catch((error) => console.log(error.cause.code))'`);
  expect(output.split('\n')).toEqual([
    expect.stringContaining(`--allow-host ${target}`),
    expect.stringContaining(`--allow-host 127.0.0.1:${ports.forbidden}`),
    expect.stringContaining('403'),
    expect.stringContaining(`--allow-host ${target}`),
    'ENOTFOUND',
    '',
  ]);
  expect(forbiddenConnections).toBe(0);
});

test("the host's own proxy carries what does not resolve here, and the guard still holds", async () => {
  const seen = [];
  const note = ({ method, url, headers }) =>
    seen.push(`${method} ${url} ${atob(headers['proxy-authorization'].slice(6))}`);
  const upstream = createServer((request, response) => note(request) && response.end('relayed\n'));
  upstream.on('connect', (request, socket) => {
    note(request);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(connect(ports.plain, '127.0.0.1')).pipe(socket);
  });
  const http_proxy = `http://me:p%40ss@127.0.0.1:${await serve(upstream)}`;
  const behind = await createLauncher({
    dataDir: temporaryFolder(),
    hostEnv: { HOME: '/nonexistent', http_proxy },
    network,
  });
  onTestFinished(behind.close);

  const script = `curl -sS http://outside.test/a; curl -sSp http://outside.test; env | grep -c 'p%40ss'
    curl -s -o /dev/null -w '%{http_code}' http://service.test:${ports.forbidden}`;
  expect(await run(script, behind)).toBe('relayed\nhello\n0\n403');
  expect(seen).toEqual(['GET http://outside.test/a me:p@ss', 'CONNECT outside.test:80 me:p@ss']);
});
