import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { listen } from '../../../../local/host/listen.ts';

/** A server on loopback that keeps what it gets. `answers` holds the status for a path; 0 never answers. */
export async function startReceiver() {
  const requests = [];
  const answers: Record<string, number> = {};
  const server = createServer(async (request, response) => {
    const body = await text(request);
    requests.push({ path: request.url, headers: request.headers, body });
    const status = answers[request.url] ?? 204;
    if (status) response.writeHead(status, { location: '/redirected' }).end();
  });
  const { url, close } = await listen(server, { host: '127.0.0.1', port: 0 });
  const at = (path: string) => requests.filter((request) => request.path === path);
  const eventsAt = (path: string) =>
    at(path)
      .map(({ body }) => JSON.parse(body))
      .sort((one, other) => one.sequence - other.sequence);
  const { host, port } = new URL(url);
  return { url, host, port, answers, at, eventsAt, close, [Symbol.asyncDispose]: close };
}
