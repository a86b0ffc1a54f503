import { SandboxError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { SandboxCall } from '../../core/sandboxes/call.ts';
import { hasSettings, mentionSettings, reconfigure, writeConfiguration } from '../../core/sandboxes/configure.ts';
import { type Exposure, type SandboxName, sandboxKey } from '../../core/sandboxes/record.ts';
import { readSandbox, writeSandbox } from '../../core/sandboxes/store.ts';
import type { Platform } from '../../platform/platform.ts';
import { checkLabel, labelOf } from './hosts.ts';
import { reserveLabel } from './labels.ts';
import { exposuresOf, forgetPreview } from './lookup.ts';
import { generateToken } from './tokens.ts';

/**
 * The label is reserved first. The exposure is then one write to the sandbox's own record, so it survives sleep,
 * and passes neither to a fork nor to the next sandbox with this id.
 */
export async function expose(
  platform: Platform,
  target: SandboxCall,
  port: number,
  wanted: Partial<Exposure>,
): Promise<Exposure> {
  const { id, tenant } = target;
  const fallback = await generateToken(platform, id, port);
  return reconfigure(platform, target, async (base) => {
    const before = exposuresOf(base)[port];
    const exposure = {
      token: wanted.token ?? before?.token ?? fallback,
      name: wanted.name ?? before?.name,
      createdAt: before?.createdAt ?? Date.now(),
    };
    const name = { id, port, token: exposure.token };
    const ports = { ...exposuresOf(base), [port]: exposure };
    checkLabel(name);
    checkPorts(ports, port);
    if (exposure.token !== before?.token) await reserveLabel(platform, name, tenant);

    const written = await writeConfiguration(platform, { ...base, ports }, target.settings ?? {});
    if (!written) return undefined;
    forgetPreview(platform, labelOf(name));
    if (before) forgetPreview(platform, labelOf({ ...name, token: before.token }));
    if (!hasSettings(base, target.settings)) await mentionSettings(platform, written);
    return exposure;
  });
}

function checkPorts(ports: Record<number, Exposure>, port: number): void {
  const entries = Object.entries(ports);
  const [other] = entries.find(([each, { token }]) => Number(each) !== port && token === ports[port]?.token) ?? [];
  if (other) {
    throw new SandboxError('PORT_ALREADY_EXPOSED', `Port ${other} is already exposed with that token.`, {
      context: { port: Number(other) },
      suggestion: "Give each port its own token: whoever has one port's URL could otherwise guess the other's.",
    });
  }
  const limit = LIMITS.exposedPorts;
  if (entries.length > limit) {
    throw new SandboxError('LIMIT_EXCEEDED', `The sandbox is at the limit of ${limit} exposed ports.`, {
      context: { limit },
      suggestion: 'Unexpose one first.',
    });
  }
}

export async function unexpose(platform: Platform, sandbox: SandboxName, port: number): Promise<void> {
  for (;;) {
    const seen = await readSandbox(platform, sandboxKey(sandbox));
    const { [port]: exposure, ...ports } = exposuresOf(seen);
    if (!seen || !exposure) return;
    if (await writeSandbox(platform, { ...seen, ports }))
      return forgetPreview(platform, labelOf({ id: sandbox.id, port, token: exposure.token }));
  }
}
