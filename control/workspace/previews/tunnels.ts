import type { Socket } from 'node:net';
import { hasCode } from '../../../protocol/errors.ts';
import { TUNNEL } from '../../../protocol/ports.ts';
import { routeUrl } from '../../../protocol/route.ts';
import { DAEMON_PREFIX } from '../../../protocol/sandbox-routes.ts';
import type { LiveTask } from '../../core/daemons/task.ts';
import type { LiveSandbox } from '../../core/sandboxes/record.ts';
import { upgradeDaemon } from '../../core/sockets/upgrade.ts';
import type { Platform } from '../../platform/platform.ts';
import { pause } from '../../platform/time.ts';

export const IDLE_TUNNEL_MS = 30_000;
const IDLE_TUNNELS_FOR_A_PORT = 32;

/** A task that is lost may never close its connections. */
const PROBE_AFTER_MS = 15_000;

/** How long after a start the server of a template's start command may take to listen. */
const SERVER_START_MS = 25_000;

/** A raw connection to a port on the task's loopback, through its daemon. */
export async function openTunnel(
  platform: Platform,
  sandbox: LiveSandbox,
  port: number,
  deadline: number,
): Promise<Socket> {
  const { task, template, changedAt } = sandbox;
  const url = routeUrl(DAEMON_PREFIX + TUNNEL.path, { port });
  const patientUntil = template?.start === undefined ? 0 : Math.min(deadline, changedAt + SERVER_START_MS);
  for (;;) {
    try {
      const { socket } = await upgradeDaemon(platform, task, url, { connection: 'Upgrade', upgrade: TUNNEL.protocol });
      return socket.setTimeout(0).setKeepAlive(true, PROBE_AFTER_MS);
    } catch (error) {
      if (!hasCode(error, 'SERVICE_NOT_RESPONDING') || Date.now() >= patientUntil) throw error;
      await pause(changedAt, patientUntil);
    }
  }
}

interface IdleTunnel {
  socket: Socket;
  since: number;
  /** Takes it out of the pool. */
  leave(): void;
}

/** Tunnels between two requests. Each is tied to the launch that proved it. */
class TunnelPool {
  readonly #idle = new Map<string, IdleTunnel[]>();

  /** The one that was used last, unless even that has been idle for longer than `maxIdleMs`. */
  take(task: LiveTask, port: number, maxIdleMs: number): Socket | undefined {
    const tunnel = this.#idle.get(`${task.launchId}:${port}`)?.at(-1);
    if (!tunnel?.socket.writable || Date.now() - tunnel.since > maxIdleMs) return undefined;
    tunnel.leave();
    return tunnel.socket.ref();
  }

  keep(task: LiveTask, port: number, socket: Socket): void {
    const key = `${task.launchId}:${port}`;
    const idle = this.#idle.get(key) ?? [];
    if (!socket.writable || idle.length >= IDLE_TUNNELS_FOR_A_PORT) return void socket.destroy();
    const drop = (): void => {
      tunnel.leave();
      socket.destroy();
    };
    const timer = setTimeout(drop, IDLE_TUNNEL_MS).unref();
    const tunnel: IdleTunnel = {
      socket,
      since: Date.now(),
      leave: () => {
        clearTimeout(timer);
        socket.off('data', drop).off('end', drop).off('close', drop);
        idle.splice(idle.indexOf(tunnel), 1);
        if (idle.length === 0) this.#idle.delete(key);
      },
    };
    // Bytes that nobody asked for would pass for the next request's reply.
    socket.on('data', drop).on('end', drop).on('close', drop).unref().resume();
    idle.push(tunnel);
    this.#idle.set(key, idle);
  }
}

export const tunnelPool = (): TunnelPool => new TunnelPool();
