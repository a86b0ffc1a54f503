import { join } from 'node:path';
import { CATALOGUE } from '../../../../containers/sandbox/agents/catalogue.ts';
import { IMAGE_ENV } from '../../../../local/launcher/environment.ts';
import { RARE_SWEEPS, type ServerOptions, type TestServer } from '../../../support/servers.ts';

export const ANTHROPIC_KEY = 'sk-ant-dummy-4f1c9e7a2b6d8035';
export const OPENAI_KEY = 'sk-dummy-91b7d3e5c0a24f68';

const MODULES = '/opt/agents/node_modules';

/** Sandboxes see the installed agents, and reach these hosts and nothing else. */
export function offline(...allowHosts: string[]): ServerOptions {
  return {
    ...RARE_SWEEPS,
    offline: true,
    allowHosts,
    mounts: { [MODULES]: join(import.meta.dirname, '../../../tools/node_modules') },
  };
}

/** A sandbox with the three agents on its PATH, pointed at the mock model. */
export async function agentSandbox(server: TestServer, modelHost: string) {
  const sandbox = server.sandbox();
  await sandbox.setEnvVars({
    PATH: `${IMAGE_ENV.PATH}:${MODULES}/.bin:${MODULES}/${CATALOGUE.opencode.programFolder}`,
    ANTHROPIC_BASE_URL: `http://${modelHost}`,
    OPENAI_BASE_URL: `http://${modelHost}/v1`,
    ENABLE_TOOL_SEARCH: 'false',
    OPENCODE_DISABLE_MODELS_FETCH: '1',
    OPENCODE_DISABLE_LSP_DOWNLOAD: '1',
    NPM_CONFIG_FETCH_RETRIES: '0',
  });
  await sandbox.exec('mkdir ~/.codex && cat >~/.codex/config.toml', {
    stdin: 'check_for_update_on_startup = false\n[analytics]\nenabled = false\n',
  });
  return sandbox;
}

export function recorder() {
  const events = [];
  return {
    events,
    onEvent: (event) => events.push(event),
    of: (type: string) => events.filter((event) => event.type === type),
  };
}

export async function collect<Item>(items: AsyncIterable<Item>) {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}
