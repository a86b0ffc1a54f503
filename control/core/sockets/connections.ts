import { setTimeout as delay } from 'node:timers/promises';
import {
  ApiGatewayManagementApiClient,
  DeleteConnectionCommand,
  GetConnectionCommand,
  PostToConnectionCommand,
} from '@aws-sdk/client-apigatewaymanagementapi';
import { isThrottled, unlessNamed } from '../../platform/aws-errors.ts';
import type { Platform } from '../../platform/platform.ts';

/** How long a client may take nothing before it is given up. */
export const CONGESTION_MS = 30_000;
const CONGESTED_PAUSE_MS = 100;

/** Without this pause, a close could reach the client before the last message. */
export const CLOSE_DELAY_MS = 250;

export function socketUrlOf({ settings }: Platform): string {
  if (!settings.socketUrl) throw new Error('The deployment has no WebSocket API: SANDGATE_SOCKET_URL is not set.');
  return settings.socketUrl;
}

const managementClient = (platform: Platform): ApiGatewayManagementApiClient =>
  platform.client(ApiGatewayManagementApiClient, { endpoint: socketUrlOf(platform).replace(/^ws/, 'http') });

/** One socket of the WebSocket API. It counts as gone until $connect has returned, as well as after it has closed. */
export class Connection {
  readonly id: string;
  readonly #client: ApiGatewayManagementApiClient;

  constructor(platform: Platform, id: string) {
    this.id = id;
    this.#client = platform.remember(managementClient);
  }

  /** False if it is gone. While the client's buffer is full or the API throttles, it tries again until `deadline`. */
  async post(message: object, deadline: number = Date.now()): Promise<boolean> {
    const input = { ConnectionId: this.id, Data: JSON.stringify(message) };
    for (;;) {
      try {
        return await unlessGone(this.#client.send(new PostToConnectionCommand(input)));
      } catch (error) {
        if (!isThrottled(error) || Date.now() >= deadline) throw error;
        await delay(CONGESTED_PAUSE_MS);
      }
    }
  }

  isOpen(): Promise<boolean> {
    return unlessGone(this.#client.send(new GetConnectionCommand({ ConnectionId: this.id })));
  }

  async close(): Promise<void> {
    await unlessGone(this.#client.send(new DeleteConnectionCommand({ ConnectionId: this.id })));
  }
}

async function unlessGone(call: Promise<unknown>): Promise<boolean> {
  return (await unlessNamed('GoneException', call)) !== undefined;
}
