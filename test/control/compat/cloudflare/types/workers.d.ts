// The base classes that Cloudflare's typings take from its runtime.
declare module 'cloudflare:workers' {
  interface StartOptions {
    entrypoint?: string[];
    enableInternet: boolean;
    env?: Record<string, string>;
    labels?: Record<string, string>;
  }
  export class DurableObject<_Env = unknown> {
    ctx: { container?: { start(options?: StartOptions): void } };
  }
  export class WorkerEntrypoint<_Env = unknown, _Props = unknown> {}
}
