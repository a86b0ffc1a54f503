import type { APIGatewayProxyEventV2, SQSEvent } from 'aws-lambda';
import { createGateway } from '../containers/gateway/server.ts';
import type { Work } from '../control/ai/chat/work.ts';
import { createPlatform } from '../control/app/create-platform.ts';
import type { Platform } from '../control/platform/platform.ts';
import type { Settings } from '../control/platform/settings.ts';
import { authenticate } from '../control/tenants/keys/keys.ts';
import { createApiHandler } from '../functions/api/handler.ts';
import { createChatHandler } from '../functions/chat/handler.ts';
import { createJobsHandler } from '../functions/jobs/handler.ts';
import { createStreamHandler, type StreamEvent } from '../functions/stream/handler.ts';
import { hasCode } from '../protocol/errors.ts';
import type { Door } from '../protocol/service.ts';
import { drain } from './drain.ts';
import { Cleanup } from './host/cleanup.ts';
import { hasErrno, type Listener, LOOPBACK, listen } from './host/listen.ts';
import { createHttpApi } from './http-api/server.ts';
import { type Instance, LambdaFunction } from './lambda/function.ts';
import { lambdaService } from './lambda/service.ts';
import { openPlatform, startInstance } from './platforms.ts';
import { Schedule } from './schedule.ts';
import { type StandInOptions, type StandIns, startStandIns } from './stand-ins.ts';
import { TerminalLog } from './terminal-log.ts';
import { WebSocketApi } from './websocket-api/server.ts';

/** AWS's default for an account. */
const LAMBDA_CONCURRENCY = 1000;

export type Role = 'api' | 'jobs' | 'gateway' | 'stream' | 'pump';

export interface DeploymentOptions extends StandInOptions {
  port: number;
  door: Door;
}

export interface Deployment extends StandIns {
  url: string;
  apiKey: string;
  door: Door;
  functions: {
    api: LambdaFunction<APIGatewayProxyEventV2>;
    jobs: LambdaFunction<SQSEvent>;
    stream: LambdaFunction<StreamEvent>;
    pump: LambdaFunction<StreamEvent>;
    chat: LambdaFunction<Work>;
  };
  /** The serverless door's sockets: `conduct` and `connections`. */
  webSocketApi: WebSocketApi;
  /** Fires every `settings.sweepSeconds`, unless it is paused. */
  schedule: Schedule;
  /** A further platform with the role's credentials. It closes with the deployment. */
  createPlatform(role: Role, settings?: Partial<Settings>): Platform;
  /** A further door to the same deployment. A gateway starts with empty caches, and its work ends when it closes. */
  openDoor(door: Door, port?: number): Promise<Listener>;
  /** Puts every sandbox to sleep, then ends everything. */
  close(): Promise<void>;
  /** Ends everything without a save. */
  kill(): Promise<void>;
}

/** Runs the handlers and a door on the stand-ins. */
export function startDeployment(options: DeploymentOptions): Promise<Deployment> {
  // The AWS SDK is bundled, so its notice about the Node versions of its later releases concerns no user.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

  return Cleanup.guard(async (cleanup) => {
    const standIns = cleanup.use(await startStandIns(options));
    const { settings, aws, queue, adminKey } = standIns;

    const newPlatform = (role: Role, overrides?: Partial<Settings>): Platform =>
      createPlatform({ settings: { ...settings, ...overrides }, aws: aws.clientConfig(role), log: new TerminalLog() });

    function addFunction<Event>(
      role: Role,
      timeoutMs: number,
      createHandler: (platform: Platform) => Instance<Event>['handler'],
      name: string = role,
    ): LambdaFunction<Event> {
      const createInstance = (): Instance<Event> => startInstance(standIns, role, createHandler);
      return cleanup.use(new LambdaFunction({ name, timeoutMs, concurrency: LAMBDA_CONCURRENCY, createInstance }));
    }

    const functions = {
      api: addFunction<APIGatewayProxyEventV2>('api', 29_000, createApiHandler),
      jobs: addFunction<SQSEvent>('jobs', 120_000, createJobsHandler),
      stream: addFunction<StreamEvent>('stream', 29_000, createStreamHandler),
      pump: addFunction<StreamEvent>('pump', 900_000, createStreamHandler),
      chat: addFunction<Work>('api', 900_000, createChatHandler, 'chat'),
    };
    const webSocketApi = cleanup.use(await WebSocketApi.start(aws, functions.stream));
    aws.add(lambdaService({ pump: functions.pump, chat: functions.chat }));
    Object.assign(settings, { socketUrl: webSocketApi.url, pumpFunctionName: 'pump', chatFunctionName: 'chat' });

    if (await isRevoked(cleanup.use(newPlatform('api')), adminKey.value)) await adminKey.renew();

    const doors: Listener[] = [];
    async function openDoor(door: Door, port = 0): Promise<Listener> {
      const gateway = door === 'gateway' ? cleanup.use(openPlatform(standIns, 'gateway')) : undefined;
      const server = gateway ? createGateway(gateway.platform) : createHttpApi(functions.api);
      const listener = await listen(server, { host: LOOPBACK, port }).catch((error) => explainListenError(error, port));
      if (gateway) {
        settings.gatewayUrl ??= listener.url;
        // A browser takes every name under localhost for this machine.
        settings.previewUrl ??= listener.url.replace(LOOPBACK, 'localhost');
      }
      const opened = { url: listener.url, close: () => listener.close().finally(gateway?.close) };
      doors.push(opened);
      return cleanup.use(opened);
    }
    const { url } = await openDoor(options.door, options.port);

    const schedule = cleanup.use(new Schedule(queue, settings.sweepSeconds));
    cleanup.add(() => queue.pause());
    queue.consume(schedule.watching((event) => functions.jobs.invoke(event)));
    schedule.fire();

    async function sleepAndEnd(): Promise<void> {
      try {
        // A call would wake a sandbox again, and a job would refill the pool.
        queue.pause();
        await Promise.all(doors.map((door) => door.close()));
        for (const each of Object.values(functions)) each.close();
        await drain(cleanup.use(newPlatform('jobs')), standIns.cluster);
      } finally {
        await cleanup.run();
      }
    }

    let closing: Promise<void> | undefined;
    return {
      ...standIns,
      url,
      apiKey: adminKey.value,
      door: options.door,
      functions,
      webSocketApi,
      schedule,
      openDoor,
      createPlatform: (role, overrides) => cleanup.use(newPlatform(role, overrides)),
      close: () => (closing ??= sleepAndEnd()),
      kill: () => (closing ??= cleanup.run()),
    };
  });
}

async function isRevoked(platform: Platform, key: string): Promise<boolean> {
  try {
    await authenticate(platform, key);
    return false;
  } catch (error) {
    if (hasCode(error, 'UNAUTHORIZED')) return true;
    throw error;
  }
}

function explainListenError(cause: unknown, port: number): never {
  const remedy = 'Choose another with --port; 0 picks a free one.';
  if (hasErrno(cause, 'EADDRINUSE')) throw new Error(`Port ${port} is in use. ${remedy}`, { cause });
  if (hasErrno(cause, 'EACCES')) throw new Error(`Only root may listen on port ${port}. ${remedy}`, { cause });
  throw cause;
}
