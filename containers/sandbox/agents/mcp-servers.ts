import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { McpServer } from '@agentclientprotocol/sdk/unstable';
import { type AgentName, type McpServerOptions, PLACEHOLDER } from '../../../protocol/agents.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import { BASH } from '../launcher/child.ts';
import { quote } from '../launcher/quote.ts';
import { attempt } from '../system/attempt.ts';
import type { Env } from '../system/environment.ts';
import { KEY_VARIABLES } from './credentials.ts';
import { lastLines } from './tail.ts';
import { readText } from './user-files.ts';

/**
 * The session's own MCP servers, for one turn. A local one is started through a script outside the saved folders,
 * which keeps its secrets off every command line, withholds the agent's key, and leaves word of its end.
 */
export class McpServers {
  readonly entries: McpServer[] = [];
  /** Variables that the agent needs for them. */
  readonly env: Env = {};
  private readonly running = new Set<string>();

  constructor(
    private readonly folder: string,
    private readonly agent: AgentName,
    private readonly sandboxEnv: Env,
    private readonly secrets: Env,
  ) {
    mkdirSync(folder, { recursive: true });
  }

  add(name: string, server: McpServerOptions): void {
    if ('url' in server) {
      const headers = this.fill(name, server.headers).map(([header, value]) => ({
        name: header,
        value: this.offCommandLine(value),
      }));
      this.entries.push({ type: 'http', name, url: server.url, headers });
      return;
    }
    const base = join(this.folder, name);
    const variables = [...Object.entries(this.sandboxEnv), ...this.fill(name, server.env)];
    const script = [
      `unset ${KEY_VARIABLES.join(' ')} "\${!SANDGATE_HEADER_@}"`,
      ...variables.map((pair) => `export ${quote(pair.join('='))}`),
      `${server.command.map(quote).join(' ')} 2> >(tail -c 65536 >${quote(`${base}.stderr`)})`,
      // The agent must see the server's end at once, though a child of it may hold stderr for longer.
      'code=$?; sleep 0.1',
      `echo $code >${quote(`${base}.exit`)}`,
    ];
    writeFileSync(`${base}.sh`, script.join('\n'), { mode: 0o600 });
    this.entries.push({ name, command: BASH, args: [`${base}.sh`], env: [] });
    this.running.add(name);
  }

  /** A message for each local server that has ended since the last look. */
  newlyEnded(): string[] {
    return [...this.running].flatMap((name) => {
      const exitCode = this.read(`${name}.exit`);
      if (!exitCode) return [];
      this.running.delete(name);
      return `The MCP server "${name}" exited with code ${exitCode}. ${lastLines(this.read(`${name}.stderr`))}`.trim();
    });
  }

  private read(file: string): string {
    return attempt(() => readText(join(this.folder, file)).trim()) ?? '';
  }

  private fill(server: string, values: Env = {}): [string, string][] {
    const known = new Map(Object.entries({ ...this.sandboxEnv, ...this.secrets }));
    const lookUp = (placeholder: string, name: string): string => {
      const value = known.get(name);
      if (value !== undefined) return value;
      throw new SandboxError(
        'VALIDATION_FAILED',
        `The MCP server "${server}" needs ${placeholder}, which is not set.`,
        {
          context: { field: 'secrets' },
          suggestion: `Give the turn secrets: ['${name}'], or set that variable in the sandbox.`,
        },
      );
    };
    return Object.entries(values).map(([name, value]) => [name, value.replace(PLACEHOLDER, lookUp)]);
  }

  /** Claude Code gets its servers as an argument, and fills in variables itself. */
  private offCommandLine(value: string): string {
    if (this.agent !== 'claude') return value;
    const variable = `SANDGATE_HEADER_${Object.keys(this.env).length}`;
    this.env[variable] = value;
    return `\${${variable}}`;
  }
}
