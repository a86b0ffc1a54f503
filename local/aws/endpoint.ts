import { randomUUID } from 'node:crypto';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { messageOf } from '../../protocol/errors.ts';
import { type Listener, LOOPBACK, listen } from '../host/listen.ts';
import type { PendingCall } from './service.ts';
import { AwsError, type Call, REGION, type Reply } from './service.ts';
import { Session } from './session.ts';
import { type Credentials, claimOf, Signatures } from './signatures.ts';

/** One stand-in behind the endpoint. `jsonService` makes one from a list of operations. */
export interface AwsService {
  name: string;
  /** Checks the signature with `signatures`, and reads what is asked. */
  accept(request: IncomingMessage, signatures: Signatures): Promise<PendingCall>;
  errorReply(error: AwsError): Reply;
  /** What it answers when it throttles. */
  throttled: AwsError;
}

/**
 * `throttle` and `fail` give the service's own throttling error and a 500. `hang` never answers. `cut` closes the
 * connection first, and `lose-reply` closes it after the call has had its effect.
 */
export type Fault = 'throttle' | 'fail' | 'hang' | 'cut' | 'lose-reply' | AwsError;

/** Sees each call before it has any effect. The call waits for it, so a slow one is a delay. */
export type Interceptor = (call: Call) => Fault | undefined | Promise<Fault | undefined>;

export interface Recording {
  calls: Call[];
  stop(): Call[];
}

export interface ClientConfig {
  endpoint: string;
  region: string;
  credentials: Credentials & { sessionToken?: string };
}

/** Any origin may use a presigned URL: the signature is what admits it. */
const CORS_HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-allow-methods': 'GET, HEAD, PUT, POST',
  'access-control-allow-headers': '*',
  'access-control-expose-headers': 'etag, content-range',
};

/** The one address of every stand-in. It dispatches by the service that a request is signed for. */
export class AwsEndpoint {
  readonly #signatures = new Signatures();
  readonly #services = new Map<string, AwsService>();
  readonly #interceptors = new Set<Interceptor>();
  readonly #sessions = new Map<string, Session>();
  #listener: Listener | undefined;

  static async start(): Promise<AwsEndpoint> {
    const endpoint = new AwsEndpoint();
    endpoint.#listener = await listen(endpoint.#createServer(false), { host: LOOPBACK, port: 0 });
    return endpoint;
  }

  get url(): string {
    return this.#listener?.url ?? '';
  }

  add(service: AwsService): void {
    this.#services.set(service.name, service);
  }

  /** What an AWS SDK client needs to call as this role. */
  clientConfig(role: string): ClientConfig {
    return { endpoint: this.url, region: REGION, credentials: this.#signatures.credentialsOf(role) };
  }

  /** Credentials of the role whose calls can be held back, and are refused after `close`. */
  openSession(role: string): { config: ClientConfig; session: Session; close(): void } {
    const session = new Session();
    const config = this.clientConfig(role);
    config.credentials.sessionToken = session.token;
    this.#sessions.set(session.token, session);
    const close = (): void => {
      this.#sessions.delete(session.token);
      session.thaw();
    };
    return { config, session, close };
  }

  /** A further server, not yet listening, for a service that has an address of its own. */
  createServer(): Server {
    return this.#createServer(false);
  }

  /** A further server, not yet listening, that serves presigned S3 requests and nothing else. */
  createPresignedServer(): Server {
    return this.#createServer(true);
  }

  /** Gives the function that removes the interceptor. */
  intercept(interceptor: Interceptor): () => void {
    this.#interceptors.add(interceptor);
    return () => this.#interceptors.delete(interceptor);
  }

  /** Collects every authentic call from now on. */
  record(): Recording {
    const calls: Call[] = [];
    const remove = this.intercept((call) => void calls.push(call));
    return {
      calls,
      stop(): Call[] {
        remove();
        return calls;
      },
    };
  }

  async close(): Promise<void> {
    await this.#listener?.close();
  }

  #createServer(presignedOnly: boolean): Server {
    // Only clients close an idle connection, so that none is cut just as it is reused.
    return createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, (request, response) => {
      this.#serve(request, response, presignedOnly).catch(() => response.destroy());
    });
  }

  async #serve(request: IncomingMessage, response: ServerResponse, presignedOnly: boolean): Promise<void> {
    // Only S3 takes requests that name no service: forms, and the preflights of browsers.
    const name = presignedOnly ? 's3' : (claimOf(request)?.credential.split('/')[3] ?? 's3');
    const service = this.#services.get(name);
    if (!service) return send(response, { status: 403, body: `There is no local ${name}` });
    if (name === 's3' && request.headers.origin) response.setHeaders(new Headers(CORS_HEADERS));
    if (request.method === 'OPTIONS') return send(response, { status: 200 });

    let reply: Reply;
    try {
      const { run, ...call } = await service.accept(request, this.#signatures);
      if (presignedOnly && !call.presigned) throw new AwsError(403, 'AccessDenied', 'Access Denied');
      const token = request.headers['x-amz-security-token']?.toString();
      await this.#admit(token);
      const fault =
        this.#interceptors.size > 0 ? await this.#faultOf({ service: name, ...structuredClone(call) }) : undefined;
      // The instance may have been killed while an interceptor held its call.
      await this.#admit(token);
      if (fault === 'hang') return void request.unpipe().resume();
      if (fault === 'cut') return void response.destroy();
      if (fault === 'throttle') throw service.throttled;
      if (fault === 'fail') throw new Error('We encountered an internal error. Please try again.');
      if (fault instanceof AwsError) throw fault;
      reply = await run().finally(() => fault === 'lose-reply' && response.destroy());
    } catch (error) {
      reply = service.errorReply(
        error instanceof AwsError ? error : new AwsError(500, 'InternalError', messageOf(error)),
      );
    }
    request.unpipe().resume();
    await send(response, reply);
  }

  async #admit(token: string | undefined): Promise<void> {
    if (token === undefined) return;
    await this.#sessions.get(token)?.thawed();
    if (!this.#sessions.has(token))
      throw new AwsError(400, 'ExpiredToken', 'The security token included in the request is expired');
  }

  async #faultOf(call: Call): Promise<Fault | undefined> {
    const faults = await Promise.all([...this.#interceptors].map((interceptor) => interceptor(call)));
    return faults.find((fault) => typeof fault === 'string' || fault instanceof AwsError);
  }
}

async function send(response: ServerResponse, { status, headers, body }: Reply): Promise<void> {
  const length = body instanceof Readable || status === 204 ? {} : { 'content-length': Buffer.byteLength(body ?? '') };
  response.writeHead(status, { 'x-amzn-requestid': randomUUID(), ...length, ...headers });
  if (body instanceof Readable) await pipeline(body, response);
  else response.end(body);
}
