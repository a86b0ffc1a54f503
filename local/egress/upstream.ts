import { request as httpRequest, type OutgoingHttpHeaders } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { Socket } from 'node:net';
import { formatTarget, type Target } from '../../control/platform/network/address-rule.ts';

/** The proxy that the server's own environment names for this target, if any. */
export function upstreamFor(target: Target, scheme: 'http' | 'https', env: NodeJS.ProcessEnv): URL | undefined {
  const setting = (name: string): string | undefined => env[name] || env[name.toUpperCase()];
  const proxy = setting(`${scheme}_proxy`);
  const exceptions = (setting('no_proxy') ?? '').toLowerCase().split(/[\s,]+/);
  if (!proxy || exceptions.some((exception) => covers(exception, target))) return undefined;
  return new URL(proxy.includes('://') ? proxy : `http://${proxy}`);
}

function covers(exception: string, { host, port }: Target): boolean {
  const suffix = exception.replace(/^\*?\./, '');
  return exception === '*' || [host, `${host}:${port}`].some((name) => `.${name}`.endsWith(`.${suffix}`));
}

export function requestUpstream(
  upstream: URL,
  options: { method: string | undefined; path: string; headers: OutgoingHttpHeaders },
): ReturnType<typeof httpRequest> {
  const { username, password, origin, protocol, hostname } = upstream;
  const login = Buffer.from(`${decodeURIComponent(username)}:${decodeURIComponent(password)}`).toString('base64');
  const headers = { ...options.headers, ...(username && { 'proxy-authorization': `Basic ${login}` }) };
  if (protocol === 'https:') return httpsRequest(origin, { ...options, headers, agent: false, servername: hostname });
  return httpRequest(origin, { ...options, headers, agent: false });
}

export function tunnelThrough(upstream: URL, target: Target): Promise<Socket> {
  const path = formatTarget(target);
  return new Promise((resolve, reject) => {
    const request = requestUpstream(upstream, { method: 'CONNECT', path, headers: { host: path } });
    request.on('error', reject).end();
    request.on('connect', ({ statusCode }, socket, head) => {
      if (statusCode === 200) {
        socket.unshift(head);
        return resolve(socket);
      }
      socket.destroy();
      reject(new Error(`The proxy ${upstream.host} answered ${statusCode} for ${path}`));
    });
  });
}
