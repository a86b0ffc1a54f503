// A program can print faster than a viewer can take it, and the backlog would still scroll by long after a Ctrl-C. So
// viewers report how far they have received, and the terminal stops reading from the program while one of them is more
// than WINDOW_BYTES behind. A viewer that is behind and has not moved for STALL_MS counts as stalled. It no longer
// holds up the others, though the terminal still waits if all its viewers are stalled. A viewer that has not reported
// for ABSENCE_MS is forgotten. One that has missed more than the log keeps is sent the current screen instead (see
// viewer.ts).

import { KiB } from '../../../protocol/limits.ts';

/** How far a viewer may be behind. */
export const WINDOW_BYTES = 128 * KiB;

const STALL_MS = 2000;

const ABSENCE_MS = 10_000;

const RECHECK_MS = 250;

interface ViewerProgress {
  /** The viewer has everything before this. */
  position: number;
  heardAt: number;
  /** When it last moved on, or was not behind. */
  movedAt: number;
  /** It holds up nobody until it has caught up. */
  stalled: boolean;
}

/** Decides when a terminal must wait for its viewers. */
export class FlowControl {
  private readonly viewers = new Map<string, ViewerProgress>();
  private recheck: NodeJS.Timeout | undefined;

  constructor(private readonly source: { position(): number; mustWait(): boolean; setPaused(paused: boolean): void }) {}

  /** A viewer keeps its place by reporting, whether it has moved or not. */
  report(viewer: string, position: number): void {
    const now = performance.now();
    const progress = this.viewers.get(viewer) ?? { position, heardAt: now, movedAt: now, stalled: false };
    // A socket that died in silence goes on reporting its old position beside the one that replaced it.
    if (position > progress.position) Object.assign(progress, { position, movedAt: now });
    progress.heardAt = now;
    this.viewers.set(viewer, progress);
    this.update();
  }

  leave(viewer: string): void {
    this.viewers.delete(viewer);
    this.update();
  }

  update(): void {
    const now = performance.now();
    const end = this.source.position();
    let stalled = 0;
    let awaited = 0;
    for (const [viewer, progress] of this.viewers) {
      if (now - progress.heardAt > ABSENCE_MS) this.viewers.delete(viewer);
      else if (end - progress.position <= WINDOW_BYTES) Object.assign(progress, { movedAt: now, stalled: false });
      else {
        progress.stalled ||= now - progress.movedAt > STALL_MS;
        if (progress.stalled) stalled++;
        else awaited++;
      }
    }
    const paused = awaited > 0 || (stalled > 0 && stalled === this.viewers.size) || this.source.mustWait();
    this.source.setPaused(paused);
    if (!paused || this.recheck) return;
    this.recheck = setTimeout(() => {
      this.recheck = undefined;
      this.update();
    }, RECHECK_MS).unref();
  }
}
