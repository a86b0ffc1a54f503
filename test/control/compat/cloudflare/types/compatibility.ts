// Only compiled, by types.test.ts. A failure names the member that does not fit.
import type { ExecutionSession, getSandbox, Process, Sandbox } from '../../../../../sdk/index.ts';
import type { SandboxRPCAPI } from '../../../../../sdk/rpc/index.ts';
import type * as Cloudflare from '../../../../tools/node_modules/@cloudflare/sandbox/dist/index.js';

/** Fargate has no FUSE. */
type Mounts = 'mountBucket' | 'unmountBucket';

/** Traffic does not pass through a proxy of ours. A deployment's security group decides what a sandbox reaches. */
type Egress =
  | `${'set' | 'remove'}Outbound${string}`
  | `set${'Allowed' | 'Denied'}Hosts`
  | `remove${'Allowed' | 'Denied'}Host`
  | `${'allow' | 'deny'}Host`;

/** There is no Durable Object: no class to extend, no alarms, and no stub that forwards to it. */
type DurableObject =
  | `on${'Start' | 'Stop' | 'Error' | 'ActivityExpired'}`
  | ('alarm' | 'schedule' | 'scheduleNextAlarm' | 'getSchedule' | 'listSchedules' | 'deleteSchedules' | 'fetch')
  | ('configure' | 'setSandboxName' | 'callTunnels' | `${'exec' | 'execStream'}WithSessionToken`);

/** They wait for the server that an image starts, and keep it awake. A sandbox has none but its daemon. */
type Container = 'startAndWaitForPorts' | 'waitForPort' | 'renewActivityTimeout';

/** It gives the sandbox's info in place of nothing, and cannot change the entrypoint or the network. */
type Different = 'start';

/** They are compared as `ExecutionSession`, below. */
type Sessions = 'createSession' | 'getSession';

type Func = (...args: never[]) => unknown;
type MethodsOf<Type> = { [Name in keyof Type]-?: Type[Name] extends Func ? Name : never }[keyof Type];

/** As a plain function, whose parameters TypeScript compares strictly, as it does not a method's. */
type Strict<Method> = Method extends (...args: infer Args) => infer Result ? (...args: Args) => Result : never;
type Args<Method> = Method extends (...args: infer List) => unknown ? Required<List>[number] : never;
type OptionNames<Arg> = Arg extends string | number | boolean | Request | URL | ReadableStream | RegExp
  ? never
  : keyof Arg;

/** Ours refuses an unknown option, so it is not enough that their options may be passed: each must be known. */
type Fits<Ours, Theirs> = [Ours] extends [Theirs]
  ? [Ours] extends [Strict<Theirs>]
    ? Exclude<OptionNames<Args<Theirs>>, OptionNames<Args<Ours>>>
    : 'parameters'
  : 'signature';

type Misfits<Ours, Theirs, Listed = never> = {
  [Name in Exclude<MethodsOf<Theirs>, Listed> & string]: Name extends keyof Ours
    ? `${Name}: ${Fits<Ours[Name], Theirs[Name]> & string}`
    : `${Name}: missing`;
}[Exclude<MethodsOf<Theirs>, Listed> & string];

declare function expectNone<_Misfit extends never>(): void;

expectNone<Misfits<Sandbox, Cloudflare.Sandbox, Mounts | Egress | DurableObject | Container | Different | Sessions>>();
expectNone<Misfits<ExecutionSession, Cloudflare.ExecutionSession, Mounts>>();
expectNone<Misfits<Process, Cloudflare.Process>>();
expectNone<Exclude<keyof Cloudflare.SandboxOptions, keyof NonNullable<Parameters<typeof getSandbox>[2]>>>();
expectNone<Exclude<keyof Cloudflare.SessionOptions, keyof NonNullable<Parameters<Sandbox['createSession']>[0]>>>();
expectNone<Misfits<Sandbox['tunnels'], Cloudflare.Sandbox['tunnels']>>();

// What is listed as missing is missing, and the comparison can fail.
expectNone<Extract<keyof Sandbox, Mounts | Egress | DurableObject | Container>>();
// @ts-expect-error
expectNone<Misfits<Pick<Sandbox, 'exec'>, Pick<Cloudflare.Sandbox, 'exec' | 'mkdir'>>>();
type WithoutSession = { mkdir(path: string, options?: { recursive?: boolean }): Promise<never> };
// @ts-expect-error
expectNone<Misfits<WithoutSession, Pick<Cloudflare.Sandbox, 'mkdir'>>>();

declare const sandbox: Sandbox;
(await sandbox.createSession({} as Cloudflare.SessionOptions)) satisfies ExecutionSession;
(await sandbox.getSession('id')) satisfies ExecutionSession;

declare const rpc: SandboxRPCAPI;
(await rpc.commands.execute('ls', 'session', { timeoutMs: 1 })).stdout satisfies string;
(await rpc.commands.execute('ls', { env: { A: undefined } })).exitCode satisfies number;
(await rpc.files.readFile('a')).content satisfies string;
(await rpc.files.readFile('a', { encoding: 'none' })).content satisfies ReadableStream;
await rpc.files.writeFile('a', 'text');
await rpc.interpreter.runCodeStream(undefined, '1', 'python', { onStdout: ({ text }) => text.length });
// @ts-expect-error
await rpc.commands.execute('ls', { timeout: 1 });
// @ts-expect-error
await rpc.files.writeFile('a');
