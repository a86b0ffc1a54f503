// A user's server, run inside a sandbox: node app.cjs PORT [ADDRESS]
const { createHash } = require('node:crypto');
const { createServer } = require('node:http');

const [port, address = '127.0.0.1'] = process.argv.slice(2);
const waiting = [];
let connections = 0;

async function describe(request) {
  const hash = createHash('sha256');
  for await (const chunk of request) hash.update(chunk);
  const { method, url, headers, rawHeaders, socket } = request;
  return JSON.stringify({ method, url, headers, rawHeaders, sha256: hash.digest('hex'), connection: socket.number });
}

const routes = {
  '/headers': (_, response) => {
    const fileName = Buffer.from('attachment; filename="雪.txt"').toString('latin1');
    const headers = ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2', 'X-Mixed-Case', 'é', 'Content-Disposition', fileName];
    response.writeHead(418, 'Short And Stout', [...headers, 'Content-Type', 'text/html', 'Content-Length', '3']);
    response.end(Buffer.from('tea'));
  },
  '/redirect': (_, response) => response.writeHead(302, { location: '/elsewhere' }).end(),
  '/absolute': (request, response) =>
    response.writeHead(302, { location: `http://${request.headers.host}/next?a=1` }).end(),
  '/empty': (_, response) => response.writeHead(204).end(),
  '/mirror': (request, response) => request.pipe(response),
  '/bytes': (_, response, query) => response.end(Buffer.alloc(Number(query), 7)),
  '/events': (_, response) => {
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: first\n\n');
    waiting.push(() => response.end('data: last\n\n'));
  },
  '/wait': (_, response) => waiting.push(() => response.end('released')),
  '/waiting': (_, response) => response.end(String(waiting.length)),
  '/release': (_, response) => {
    for (const release of waiting.splice(0)) release();
    response.end();
  },
  '/break': (request, response) => response.write('half', () => request.socket.destroy()),
  '/hang-up': (request) => request.socket.destroy(),
  '/garbage': (request) => request.socket.end('SSH-2.0\r\n'),
  '/switch': (request) => request.socket.write('HTTP/1.1 101 No\r\nConnection: Upgrade\r\nUpgrade: x\r\n\r\n'),
  '/refuse': (_, response) => response.writeHead(413).end('too much'),
  // As a server does whose keep-alive runs out just as a request arrives.
  '/fresh-only': (request, response) => (request.socket.served > 1 ? request.socket.destroy() : response.end('fresh')),
};

function textFrame(text) {
  const payload = Buffer.from(text);
  const length = payload.length < 126 ? [payload.length] : [126, payload.length >> 8, payload.length & 0xff];
  return Buffer.concat([Buffer.from([0x81, ...length]), payload]);
}

const server = createServer({ keepAliveTimeout: 600_000 }, async (request, response) => {
  request.socket.served++;
  if (request.headers.host !== `localhost:${port}`) return response.writeHead(403).end('Blocked host');
  const [path, query] = request.url.split('?');
  if (routes[path]) routes[path](request, response, query);
  else response.end(await describe(request));
});

server.on('connection', (socket) => Object.assign(socket, { number: ++connections, served: 0 }));

// Greets with the handshake that it saw, and echoes short text messages.
server.on('upgrade', ({ url, headers }, socket) => {
  socket.on('error', () => {});
  if (url === '/private') return socket.write('HTTP/1.1 401 Unauthorized\r\nContent-Length: 2\r\n\r\nno');
  const key = `${headers['sec-websocket-key']}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
  const head = ['HTTP/1.1 101 Switching Protocols', 'Connection: Upgrade', 'Upgrade: websocket', 'Set-Cookie: a=1'];
  head.push(`Sec-WebSocket-Accept: ${createHash('sha1').update(key).digest('base64')}`);
  if (headers['sec-websocket-protocol']) head.push(`Sec-WebSocket-Protocol: ${headers['sec-websocket-protocol']}`);
  socket.write(
    Buffer.concat([Buffer.from(`${head.join('\r\n')}\r\n\r\n`), textFrame(JSON.stringify({ url, headers }))]),
  );
  socket.on('data', (frame) => {
    if (frame[0] === 0x88) socket.end(Buffer.from([0x88, 0]));
    else socket.write(textFrame(`echo ${frame.subarray(6).map((byte, at) => byte ^ frame[2 + (at % 4)])}`));
  });
});

server.listen(Number(port), address, () => console.log('listening'));
