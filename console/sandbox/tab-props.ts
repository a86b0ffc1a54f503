import type { Sandbox, SandboxInfo } from '../../sdk/index.ts';

export interface TabProps {
  sandbox: Sandbox;
  /** For whatever the screen reads by itself: it never wakes the sandbox or keeps it awake. */
  observer: Sandbox;
  /** Kept up to date, without waking the sandbox. */
  info: SandboxInfo;
}
