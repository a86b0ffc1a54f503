// A session's shell can die at any time, and the next command should still find its variables and functions. So the
// shell writes its state to a file after each command, and a new shell starts from the last state that was written
// whole. Variables also change from outside, when they are set on the session or on the sandbox. Those changes go to
// the shell with its next command. They count as handed over only once the shell has saved the state after that
// command, so if it dies before, the next shell gets them again.

import { unlink } from 'node:fs';
import { applyEnv, type EnvChanges } from '../../../protocol/common.ts';
import { type Env, sandboxEnv } from '../system/environment.ts';
import { RUN_FOLDER } from '../system/user.ts';
import { readState, type ShellState, type StateSlot } from './shell-state.ts';

/** Names that a shell does not keep as it was given them, or that mean nothing in another. */
const isShellsOwn = (name: string): boolean => /^(OLDPWD|SHLVL|PWD|_)$/.test(name) || !/^[A-Za-z_]\w*$/.test(name);

function differences(from: Env, to: Env): EnvChanges {
  const [before, after] = [new Map(Object.entries(from)), new Map(Object.entries(to))];
  const names = [...new Set([...before.keys(), ...after.keys()])].filter((name) => !isShellsOwn(name));
  return Object.fromEntries(
    names.filter((name) => before.get(name) !== after.get(name)).map((name) => [name, after.get(name) ?? null]),
  );
}

/** What one command was sent, to be confirmed once the shell has saved the state after it. */
export interface StateHandover {
  slot: StateSlot;
  /** The variables that the shell must set first. */
  changes: EnvChanges;
  base: Env;
  assigned: EnvChanges;
}

let sessions = 0;

/** A session's variables and last saved state, which outlive each of its shells. */
export class SessionState {
  private readonly filePrefix = `${RUN_FOLDER}/session-${++sessions}`;
  private serial = 0;
  /** Two files take turns, so that a shell that dies while it writes one leaves the other whole. */
  private turn = 0;
  /** It is parsed only when somebody needs it. */
  private unread: { slot: StateSlot; base: Env } | undefined;
  private known: { state: ShellState; base: Env } | undefined;
  /** The sandbox's variables as the shell last got them. */
  private base: Env | undefined;
  /** Set through the API, and not yet in a saved state. */
  private assigned: EnvChanges = {};
  /** Set through the API. These override the sandbox's even while the two are equal. */
  private pinned: EnvChanges = {};

  assign(changes: EnvChanges): void {
    this.assigned = { ...this.assigned, ...changes };
    this.pinned = { ...this.pinned, ...changes };
  }

  get saved(): ShellState | undefined {
    const state = this.unread && readState(this.unread.slot);
    if (state && this.unread) this.known = { state, base: this.unread.base };
    this.unread = undefined;
    return this.known?.state;
  }

  /** The exported variables that are the session's own. */
  overrides(): EnvChanges {
    const exported = this.saved?.exported;
    if (!exported || !this.known) return this.pinned;
    const kept = Object.entries(this.pinned).filter(([name, value]) => (exported[name] ?? null) === value);
    return { ...Object.fromEntries(kept), ...differences(this.known.base, exported), ...this.assigned };
  }

  env(): Env {
    return applyEnv(sandboxEnv(), this.overrides());
  }

  /** The variables with which a new shell starts. A saved state brings all that bash can name. */
  startingEnv(): Env {
    const saved = this.saved;
    this.base = this.known?.base ?? sandboxEnv();
    if (!saved) return this.env();
    return Object.fromEntries(Object.entries(sandboxEnv()).filter(([name]) => isShellsOwn(name)));
  }

  dispatch(): StateHandover {
    const base = sandboxEnv();
    let changes = this.assigned;
    if (this.base && this.base !== base) {
      const own = this.overrides();
      const news = Object.entries(differences(this.base, base)).filter(([name]) => !Object.hasOwn(own, name));
      changes = { ...Object.fromEntries(news), ...changes };
    }
    const slot = { file: `${this.filePrefix}-${this.turn}`, serial: ++this.serial };
    return { slot, changes, base, assigned: this.assigned };
  }

  /** The shell has saved its state after this command. */
  confirm({ slot, base, assigned }: StateHandover): void {
    this.unread = { slot, base };
    this.base = base;
    this.turn = 1 - this.turn;
    const since = Object.entries(this.assigned).filter(([name, value]) => assigned[name] !== value);
    this.assigned = Object.fromEntries(since);
  }

  discard(): void {
    for (const turn of [0, 1]) unlink(`${this.filePrefix}-${turn}`, () => {});
  }
}
