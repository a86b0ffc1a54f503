import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, describe } from 'vitest';
import { type Deployment, type DeploymentOptions, startDeployment } from '../../local/deployment.ts';
import type { Door } from '../../protocol/service.ts';
import { connect, getSandbox } from '../../sdk/index.ts';
import { temporaryFolder } from './folders.ts';

export const DOORS: Door[] = ['gateway', 'serverless'];

/** `settings` takes any of the handlers' settings. Without `dataDir`, a temporary one is made and removed. */
export type ServerOptions = Partial<DeploymentOptions>;

/**
 * For tests that never wait for a sweep. One every 2 s visits each sandbox that earlier tests left running, which
 * costs more than most tests do.
 */
export const RARE_SWEEPS = { settings: { sweepSeconds: 30 } };

export interface TestServer {
  door: Door;
  url: string;
  apiKey: string;
  client: ReturnType<typeof connect>;
  /** A handle with a new id. */
  sandbox(options?: Parameters<typeof getSandbox>[2]): ReturnType<typeof getSandbox>;
  /** The stand-ins: `aws.record()`, `aws.intercept()`, `cluster.faults`, `cluster.lose()`, `queue`, `objects`. */
  deployment: Deployment;
  /** On a given `dataDir` it puts sandboxes to sleep first. On a temporary one, nothing is worth saving. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

export async function startServer(options: ServerOptions = {}): Promise<TestServer> {
  const dataDir = options.dataDir ?? temporaryFolder();
  const deployment = await startDeployment({ port: 0, door: 'gateway', ...options, dataDir });
  const { door, url, apiKey } = deployment;
  const client = connect({ url, apiKey });
  const close = () => (options.dataDir ? deployment.close() : deployment.kill());
  return {
    door,
    url,
    apiKey,
    client,
    sandbox: (sandboxOptions) => getSandbox(client, `test-${randomBytes(6).toString('hex')}`, sandboxOptions),
    deployment,
    close,
    [Symbol.asyncDispose]: close,
  };
}

/** A function is for values that an earlier hook finds. */
type GivenOptions = ServerOptions | (() => ServerOptions | Promise<ServerOptions>);

/** One server for the enclosing file or `describe`. `door` is set at once, and the rest before any later hook. */
export function useServer(options: GivenOptions = {}, door: Door = 'gateway'): TestServer {
  const server = { door } as TestServer;
  beforeAll(async () => {
    const given = typeof options === 'function' ? await options() : options;
    Object.assign(server, await startServer({ ...given, door }));
  });
  afterAll(() => server.close?.());
  return server;
}

/** Runs `body` through one door, for behaviour that lies behind both. */
export function describeDoor(door: Door, title: string, body: (server: TestServer) => void, options?: GivenOptions) {
  describe(`${title} (${door})`, () => body(useServer(options, door)));
}

/** Runs `body` once for each door, for behaviour that a door can change. */
export function describeDoors(title: string, body: (server: TestServer) => void, options?: GivenOptions) {
  for (const door of DOORS) describeDoor(door, title, body, options);
}
