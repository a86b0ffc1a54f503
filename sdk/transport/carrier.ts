export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

export interface Outgoing {
  url: string;
  method: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
  followRedirects?: boolean;
  /** The reply is from the user's own server, which sends no heartbeats. */
  patient?: boolean;
}

/** As much of a `Response` as the SDK needs. */
export interface Reply extends Pick<Response, 'ok' | 'status' | 'redirected'> {
  headers: Pick<Headers, 'get'>;
  /** The next chunk, or `undefined` at the end. */
  read(): Promise<Uint8Array | undefined>;
  /** All of the body, if it is at hand, so that there is nothing to wait for. */
  whole?: Uint8Array;
}

/** Carries one request until `signal` aborts, and resolves when the headers are in. It neither repeats it nor times it. */
export type Carrier = (request: Outgoing, signal: AbortSignal) => Promise<Reply>;

let noRedirects: 'error' | 'manual' | undefined;

/** With 'error', Node's fetch keeps no second copy of the body. Workers refuse that value. */
function refusingRedirects(url: string): 'error' | 'manual' {
  try {
    noRedirects ??= new Request(url, { redirect: 'error' }) && 'error';
  } catch {
    noRedirects = 'manual';
  }
  return noRedirects;
}

/** The global `fetch` is looked up for each request, so that a mock or a tracer which wraps it later sees them. */
export function byFetch(send: Fetch = (url, init) => fetch(url, init)): Carrier {
  return async ({ url, method, headers, body, followRedirects }, signal) => {
    const redirect = followRedirects ? 'follow' : refusingRedirects(url);
    const response = await send(url, { method, headers, body, redirect, signal } as RequestInit);
    const reader = response.body?.getReader();
    // With `redirect: 'error'`, Node 20 stops heeding the signal once the request has been collected.
    signal.addEventListener('abort', () => reader?.cancel().catch(() => {}));
    async function read(): Promise<Uint8Array | undefined> {
      const next = await reader?.read();
      signal.throwIfAborted();
      return next?.value;
    }
    const { ok, status, redirected } = response;
    return { ok, status, redirected, headers: response.headers, read };
  };
}
