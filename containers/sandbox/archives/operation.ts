import type { ArchiveSource, OperationState } from '../../../protocol/daemon-control.ts';
import { type ErrorCode, hasCode, messageOf, SandboxError } from '../../../protocol/errors.ts';
import type { Progress } from '../../../protocol/route.ts';
import { gate } from '../server/gate.ts';
import { asSandboxError } from '../server/replies.ts';
import { BoundedMap } from '../system/bounded-map.ts';
import { Notifier } from '../system/time.ts';
import { Download } from './download.ts';

/** Long work that the control plane polls. */
export class Operation {
  progress: Progress = { phase: 'starting' };
  /** Never rejects. */
  readonly ended: Promise<void>;
  private outcome: OperationState | undefined;
  private download: Download | undefined;
  private readonly news = new Notifier();

  constructor(work: (operation: Operation) => Promise<void>) {
    this.ended = work(this).then(
      () => this.end({ status: 'done' }),
      (error: unknown) => this.end({ status: 'failed', error: asSandboxError(error).toJSON() }),
    );
  }

  get failed(): boolean {
    return this.outcome?.status === 'failed';
  }

  /** Makes this the reading of an archive, whose links later polls renew. */
  read(source: ArchiveSource): Download {
    this.download = new Download(source, () => this.news.announce());
    return this.download;
  }

  async poll(waitMs: number, source?: ArchiveSource): Promise<OperationState> {
    if (source) this.download?.supply(source);
    if (!this.outcome && this.download?.lacking === undefined) await this.news.next(waitMs);
    if (this.outcome) return this.outcome;
    if (!this.download) return { status: 'working', progress: this.progress };
    const { bytes, manifest, lacking } = this.download;
    return {
      status: 'working',
      progress: { phase: 'restoring', bytes, totalBytes: manifest.bytes },
      nextPart: lacking,
    };
  }

  private end(outcome: OperationState): void {
    this.outcome = outcome;
    this.download = undefined;
    this.news.announce();
  }
}

/** Operations by id. An id keeps its outcome, so a late repeat never does the work again. */
export class Operations {
  private readonly running = new Map<string, Operation>();
  private readonly finished = new BoundedMap<Operation>({ entries: 10_000 });

  join(id: string, begin: () => Operation): Operation {
    const known = this.running.get(id) ?? this.finished.get(id);
    if (known) return known;
    const operation = begin();
    this.running.set(id, operation);
    void operation.ended.then(() => {
      this.running.delete(id);
      this.finished.set(id, operation);
    });
    return operation;
  }
}

/** Work that counts as activity, and whose signal aborts when the daemon retires. */
export async function asActivity(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const retirement = new AbortController();
  const releases = [gate.hold(), gate.onRetire((error) => retirement.abort(error))];
  try {
    await work(retirement.signal);
  } catch (error) {
    throw retirement.signal.reason ?? error;
  } finally {
    for (const release of releases) release();
  }
}

/** Gives a fault the code of the work that it ended. `what` reads well in "Cannot back up /app". */
export function failureOf(code: ErrorCode, what: string, error: unknown, context = {}): SandboxError {
  if (hasCode(error, 'INVALID_BACKUP_CONFIG')) return error;
  return new SandboxError(code, `Cannot ${what}: ${messageOf(error).replace(/\.$/, '')}.`, { context, cause: error });
}
