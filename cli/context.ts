import { type Client, connect, getSandbox, type Sandbox, type SandboxOptions } from '../sdk/index.ts';
import { findDevServers } from './dev-servers.ts';
import { readEnvFile } from './env-file.ts';
import { printJson, printLine } from './output.ts';
import { StatusLine } from './status-line.ts';

export interface CommonOptions {
  url?: string;
  apiKey?: string;
  envFile?: string;
  json?: boolean;
}

/** What every command needs: its server, and a way to speak to the user. */
export class Context {
  readonly client: Client;
  readonly json: boolean;
  /** The variables of --env-file, without the two that name the server. */
  readonly env: Record<string, string>;
  readonly status: StatusLine = new StatusLine();

  constructor(options: CommonOptions) {
    const { SANDGATE_URL, SANDGATE_API_KEY, ...env } =
      options.envFile === undefined ? {} : readEnvFile(options.envFile);
    const url = options.url ?? (SANDGATE_URL || process.env.SANDGATE_URL || undefined);
    const apiKey = options.apiKey ?? (SANDGATE_API_KEY || process.env.SANDGATE_API_KEY || undefined);
    this.client = connect(url !== undefined && apiKey !== undefined ? { url, apiKey } : withDevServer(url, apiKey));
    this.json = options.json === true;
    this.env = env;
  }

  /** It is created on first use. */
  sandbox(id: string, options: SandboxOptions = {}): Sandbox {
    return getSandbox(this.client, id, {
      ...options,
      onProgress: ({ phase, elapsedMs }) =>
        this.status.show(`Starting ${id}: ${phase}, ${Math.round(elapsedMs / 1000)} s`),
    });
  }

  /** For commands that only look, so that a mistyped id makes no new sandbox. */
  async existingSandbox(id: string): Promise<Sandbox> {
    const sandbox = this.sandbox(id);
    await sandbox.info();
    return sandbox;
  }

  /** The variables of --env-file, and over them those of --env. */
  variables(given: string[] = []): Record<string, string> {
    return { ...this.env, ...Object.fromEntries(given.map(variable)) };
  }

  /** Prints `result` with --json, and otherwise `text`. */
  async report(result: unknown, text: string): Promise<void> {
    this.status.clear();
    if (this.json) await printJson(result);
    else if (text) await printLine(text);
  }
}

function variable(text: string): [string, string] {
  const [name = '', ...parts] = text.split('=');
  const value = parts.length > 0 ? parts.join('=') : process.env[name];
  if (value === undefined)
    throw new Error(`--env ${name} has no value, and ${name} is not set here. Write ${name}=VALUE.`);
  return [name, value];
}

/** The key of a `sandgate dev` goes to that server's URL and to no other. */
function withDevServer(url: string | undefined, apiKey: string | undefined): { url: string; apiKey: string } {
  const wanted = url !== undefined && URL.canParse(url) ? new URL(url).origin : url;
  const server = findDevServers().find((each) => wanted === undefined || each.url === wanted);
  if (server) return { url: server.url, apiKey: apiKey ?? server.apiKey };
  throw new Error(
    url === undefined
      ? 'There is no server to talk to. Start one with "sandgate dev", or set SANDGATE_URL and SANDGATE_API_KEY.'
      : `There is no API key for ${url}. Set SANDGATE_API_KEY, or pass --api-key or --env-file.`,
  );
}
