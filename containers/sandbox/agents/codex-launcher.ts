import { realpathSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { attempt } from '../system/attempt.ts';
import type { Env } from '../system/environment.ts';

// A snapshot of the shell would put the key in the home folder.
const SETTINGS = ['features.shell_snapshot=false', 'analytics.enabled=false', 'check_for_update_on_startup=false'];

const LAUNCHER = `#!/bin/sh\nexec "$SANDGATE_CODEX" "$@" ${SETTINGS.map((setting) => `-c ${setting}`).join(' ')}\n`;

/**
 * The variables that make the adapter start Codex with our settings. Its own CODEX_CONFIG reaches only the session's
 * thread, and not the one that it starts to make up a title.
 */
export function stageCodexLauncher(folder: string, adapter: string, env: Env): Env {
  const launcher = join(folder, 'codex');
  writeFileSync(launcher, LAUNCHER, { mode: 0o755 });
  return { CODEX_PATH: launcher, SANDGATE_CODEX: env.CODEX_PATH ?? bundledCodex(adapter) ?? 'codex' };
}

function bundledCodex(adapter: string): string | undefined {
  return attempt(() => createRequire(realpathSync(adapter)).resolve('@openai/codex/bin/codex.js'));
}
