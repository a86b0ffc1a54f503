import type {
  ClientContext,
  RequestPermissionRequest,
  RequestPermissionResponse,
  SessionNotification,
} from '@agentclientprotocol/sdk/unstable';
import { type Child, type Program, startProgram } from '../launcher/child.ts';
import { sinkOf } from '../launcher/output-pipe.ts';
import { endTrees } from '../launcher/trees.ts';
import { within } from '../system/time.ts';
import { loadLibraries } from './load-libraries.ts';
import { Tail } from './tail.ts';

/** How long an agent has to finish writing its own transcript. */
const FAREWELL_MS = 3000;

export interface AgentListener {
  update(notification: SessionNotification): void;
  permission(request: RequestPermissionRequest): Promise<RequestPermissionResponse>;
}

/** An agent's process, and the Agent Client Protocol over its stdin and stdout. */
export class AgentProcess {
  static async start(program: Omit<Program, 'stdin'>, listener: AgentListener): Promise<AgentProcess> {
    const { client, ndJsonStream } = loadLibraries();
    const stderr = new Tail();
    const stdout = new TransformStream<Uint8Array, Uint8Array>();
    const writer = stdout.writable.getWriter();
    const sink = sinkOf((stream, bytes) => {
      if (stream === 'stderr') stderr.write(stream, bytes);
      else writer.write(Buffer.from(bytes)).catch(() => {});
    });
    const child = await startProgram({ ...program, stdin: true }, sink);
    void child.exited.then(() => writer.close()).catch(() => {});

    // An agent that cannot read has died, which its exit explains better.
    const stdin = new WritableStream<Uint8Array>({ write: (bytes) => child.input?.write(bytes).catch(() => {}) });
    const { agent } = client({ name: 'sandgate' })
      .onNotification('session/update', ({ params }) => listener.update(params))
      .onRequest('session/request_permission', ({ params }) => listener.permission(params))
      .connect(ndJsonStream(stdin, stdout.readable));
    return new AgentProcess(agent, child, stderr);
  }

  private constructor(
    readonly agent: ClientContext,
    private readonly child: Child,
    readonly stderr: Tail,
  ) {}

  get exited(): Promise<number> {
    return this.child.exited;
  }

  /** Ends the agent and all that it started, any of which may hold its key. */
  async end(): Promise<void> {
    this.child.input?.end();
    await within(FAREWELL_MS, this.child.exited);
    await endTrees([this.child.tree], 'SIGTERM');
  }
}
