// An MCP server with one tool, which tells what it was given. With a port it serves HTTP, and otherwise stdio.
const { createHash } = require('node:crypto');
const { text } = require('node:stream/consumers');

function reply(json, token) {
  const { id, method, params } = JSON.parse(json);
  if (id === undefined) return undefined;
  const hash = createHash('sha256').update(String(token)).digest('hex');
  const said = `Rolled 4 for ${hash}, ${process.env.ANTHROPIC_API_KEY ? 'with' : 'without'} the key`;
  const result = {
    initialize: {
      protocolVersion: params?.protocolVersion,
      capabilities: { tools: {} },
      serverInfo: { name: 'dice', version: '1.0.0' },
    },
    'tools/list': { tools: [{ name: 'roll', description: 'Rolls a die', inputSchema: { type: 'object' } }] },
    'tools/call': { content: [{ type: 'text', text: said }] },
  }[method];
  return JSON.stringify({
    jsonrpc: '2.0',
    id,
    ...(result ? { result } : { error: { code: -32601, message: method } }),
  });
}

const port = process.argv[2];
if (port) {
  require('node:http')
    .createServer(async (request, response) => {
      if (request.method !== 'POST') return response.writeHead(405).end();
      const answer = reply(await text(request), request.headers.authorization?.replace('Bearer ', ''));
      response.writeHead(answer ? 200 : 202, { 'content-type': 'application/json' }).end(answer);
    })
    .listen(Number(port), '127.0.0.1');
} else {
  require('node:readline')
    .createInterface({ input: process.stdin })
    .on('line', (line) => {
      const answer = reply(line, process.env.TOKEN);
      if (answer) process.stdout.write(`${answer}\n`);
    });
}
