import { GitFork, Moon, Play, Trash2 } from 'lucide-react';
import { navigate } from 'wouter/use-browser-location';
import type { Sandbox, SandboxInfo, SandboxState } from '../../sdk/index.ts';
import { refresh } from '../app/queries.ts';
import { HOME } from '../app/screens.ts';
import { createStore, useStore } from '../app/store.ts';
import { confirm } from '../ui/confirm.tsx';
import type { MenuAction } from '../ui/menu.tsx';
import { toast } from '../ui/toast.tsx';
import { isAwake } from './cost.ts';

/** The start of the key of the list, and of each sandbox's own information. */
export const SANDBOXES = ['sandboxes'];

/** What this tab has asked for and is waiting on, by id. It outlives the screen that asked. */
const changing = createStore<ReadonlyMap<string, SandboxState>>(new Map());

/** Gives a sandbox's state, which moves on as soon as a button is pressed. */
export function useStateOf(): (info: SandboxInfo) => SandboxState {
  const asked = useStore(changing);
  return ({ id, state }) => asked.get(id) ?? state;
}

async function change(id: string, meanwhile: SandboxState, work: Promise<unknown>): Promise<void> {
  changing.set(new Map(changing.get()).set(id, meanwhile));
  await work.catch(toast.error);
  await refresh(SANDBOXES);
  changing.set(new Map([...changing.get()].filter(([other]) => other !== id)));
}

export const wake = (sandbox: Sandbox): void => void change(sandbox.id, 'starting', sandbox.start());

function destroy(sandbox: Sandbox): void {
  confirm({
    title: `Destroy ${sandbox.id}?`,
    description: 'Its processes end and its files are deleted for good. Its backups stay.',
    action: 'Destroy',
    async run() {
      if (location.pathname !== HOME) navigate(HOME, { replace: true });
      await sandbox.destroy();
      await refresh(SANDBOXES);
      toast(`Destroyed ${sandbox.id}`);
    },
  });
}

export function lifecycleActions(
  sandbox: Sandbox,
  state: SandboxState,
  onFork: () => void,
): Record<'power' | 'fork' | 'destroy', MenuAction | false> {
  const sleep = (): void => void change(sandbox.id, 'saving', sandbox.sleep());
  return {
    power: isAwake({ state })
      ? state === 'running' && { label: 'Sleep', icon: Moon, onAction: sleep }
      : { label: 'Wake', icon: Play, onAction: () => wake(sandbox) },
    fork: { label: 'Fork', icon: GitFork, onAction: onFork },
    destroy: { label: 'Destroy', icon: Trash2, danger: true, onAction: () => destroy(sandbox) },
  };
}
