// A task can be lost at any time, so the daemon of a persistent sandbox saves /workspace and the home folder at
// intervals, as well as before a sleep. Saves run one at a time. Each is a whole archive in a numbered folder of the
// bucket, and its manifest is written last, so a save that is cut short leaves the earlier one in force. A save is
// skipped if no file has changed since the baseline that was taken just before the last one (see changes.ts). An
// automatic save does not pause the user's processes. If it may have missed a write for that reason, no baseline is
// kept, and the next save is made regardless. Failures are reported to the control plane.

import {
  type DaemonConfig,
  type DaemonReport,
  saveFolder,
  type UploadGrant,
} from '../../../protocol/daemon-control.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { takingTurns } from '../../../protocol/turns.ts';
import { failureOf } from '../archives/operation.ts';
import { pack, SAVED_CONTENTS } from '../archives/pack.ts';
import { gate } from '../server/gate.ts';
import { type ChangeBaseline, changedSince, hasWritableMappings, takeBaseline } from './changes.ts';

/** The rest after a save is this many times as long as the save, so saving takes at most a tenth of the time. */
const REST_FACTOR = 10;

export interface SaveOptions {
  skipUnreadable: boolean;
  /** The user's processes are paused, so what they have mapped holds still. */
  paused: boolean;
  signal: AbortSignal;
  onStored?(bytes: number): void;
}

class Saves {
  private config: Pick<DaemonConfig, 'persist' | 'saveIntervalMs'> = { persist: false, saveIntervalMs: 0 };
  private grant: UploadGrant = { url: '', fields: {}, prefix: '' };
  /** The moment whose files are in the bucket or the image. Undefined if the last save may have missed something. */
  private stored: ChangeBaseline | undefined;
  private started = false;
  private nextNumber = 1;
  private lastSave: DaemonReport['lastSave'];
  private failure: { message: string; count: number; since: number } | undefined;
  private restMs = 0;
  private restingSince = 0;
  private timer: NodeJS.Timeout | undefined;
  private automatic: AbortController | undefined;
  private readonly inTurn = takingTurns();

  get wanted(): boolean {
    return this.started && this.config.persist;
  }

  configure(config: DaemonConfig): void {
    this.config = config;
    if (!config.persist) this.failure = undefined;
    this.schedule();
  }

  renew(grant: UploadGrant): void {
    this.grant = grant;
  }

  /** No save is made before this: the files are whole only now. */
  start(stored: ChangeBaseline): void {
    this.stored = stored;
    this.started = true;
    this.restingSince = performance.now();
    this.schedule();
  }

  report(): Pick<DaemonReport, 'lastSave' | 'saveFailure'> {
    const { lastSave, failure } = this;
    if (!failure) return { lastSave };
    const sinceMs = Math.floor(performance.now() - failure.since);
    return { lastSave, saveFailure: { message: failure.message.slice(0, 4096), count: failure.count, sinceMs } };
  }

  /** For when a later save is about to take its place, or none is wanted. */
  abandonAutomatic(): void {
    this.automatic?.abort();
  }

  /** Resolves to whether there was anything to save. */
  saveChanges(options: SaveOptions): Promise<boolean> {
    return this.inTurn(async () => {
      try {
        const needed = this.wanted && (await this.isBehind(options));
        if (needed) await this.save(options);
        this.failure = undefined;
        return needed;
      } catch (error) {
        options.signal.throwIfAborted();
        throw this.noteFailure(error);
      }
    });
  }

  noteFailure(cause: unknown): Error {
    const error = failureOf('SAVE_FAILED', 'save the files', cause);
    const { count = 0, since = performance.now() } = this.failure ?? {};
    this.failure = { message: error.message, count: count + 1, since };
    return error;
  }

  /** Processes that run again may write through their mappings. */
  noteResume(): void {
    if (hasWritableMappings()) this.stored = undefined;
  }

  private async isBehind({ skipUnreadable, signal }: SaveOptions): Promise<boolean> {
    if (!skipUnreadable && this.lastSave?.skipped.length) return true;
    return !this.stored || changedSince(this.stored, signal);
  }

  private async save({ paused, ...options }: SaveOptions): Promise<void> {
    const began = performance.now();
    const number = this.nextNumber;
    const spendNumber = (): void => {
      this.nextNumber = number + 1;
    };
    const grant = (): UploadGrant => ({ ...this.grant, prefix: `${this.grant.prefix}${saveFolder(number)}/` });
    const baseline = await takeBaseline();
    const mayHideWrites = !paused && hasWritableMappings();
    try {
      const { summary, steady } = await pack(SAVED_CONTENTS, { ...options, grant, onCommit: spendNumber });
      this.lastSave = { ...summary, number };
      this.stored = steady && !mayHideWrites ? baseline : undefined;
      this.restMs = (performance.now() - began) * REST_FACTOR;
    } finally {
      // An upload that was cut off may still arrive, so the next save must not use the same folder.
      if (options.signal.aborted) spendNumber();
    }
  }

  private schedule(): void {
    clearTimeout(this.timer);
    if (!this.wanted || this.automatic || gate.state === 'retired') return;
    const due = this.restingSince + Math.max(this.config.saveIntervalMs, this.restMs);
    this.timer = setTimeout(() => void this.saveAutomatically(), Math.min(due - performance.now(), LIMITS.timeoutMs));
  }

  private async saveAutomatically(): Promise<void> {
    if (gate.state === 'open') {
      this.automatic = new AbortController();
      // The report tells of a failure.
      await this.saveChanges({ skipUnreadable: true, paused: false, signal: this.automatic.signal }).catch(() => {});
      this.automatic = undefined;
    }
    this.restingSince = performance.now();
    this.schedule();
  }
}

export const saves = new Saves();
