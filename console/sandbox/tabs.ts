import {
  Activity,
  Archive,
  Bot,
  Cpu,
  FolderTree,
  Globe,
  type LucideIcon,
  Monitor,
  NotebookPen,
  SquareTerminal,
} from 'lucide-react';
import type { ComponentType } from 'react';
import { screen } from '../app/screens.ts';
import type { TabProps } from './tab-props.ts';

export interface SandboxTab {
  /** Follows `/sandboxes/ID/` in the URL. Whatever follows it is the tab's own. */
  path: string;
  label: string;
  icon: LucideIcon;
  view: ComponentType<TabProps>;
  /** Its calls would wake the sandbox, so it is shown only while that runs. Otherwise a Wake button is. */
  needsTask?: boolean;
  /** It scrolls with the page. Any other fills the window. */
  flows?: boolean;
}

/** A `view` is `screen(() => import('./file.tsx'), 'Name')`, as in the table of routes. */
export const TABS: SandboxTab[] = [
  {
    path: '',
    label: 'Overview',
    icon: Activity,
    view: screen(() => import('./overview.tsx'), 'Overview'),
    flows: true,
  },
  {
    path: 'terminal',
    label: 'Terminal',
    icon: SquareTerminal,
    view: screen(() => import('./terminal/tab.tsx'), 'Terminals'),
    needsTask: true,
  },
  {
    path: 'processes',
    label: 'Processes',
    icon: Cpu,
    view: screen(() => import('./processes/tab.tsx'), 'Processes'),
    needsTask: true,
  },
  {
    path: 'files',
    label: 'Files',
    icon: FolderTree,
    view: screen(() => import('./files/tab.tsx'), 'Files'),
    needsTask: true,
  },
  {
    path: 'notebook',
    label: 'Notebook',
    icon: NotebookPen,
    view: screen(() => import('./notebook/tab.tsx'), 'Notebook'),
    flows: true,
  },
  {
    path: 'agents',
    label: 'Agents',
    icon: Bot,
    view: screen(() => import('../agents/tab.tsx'), 'AgentsTab'),
    needsTask: true,
  },
  { path: 'ports', label: 'Ports', icon: Globe, view: screen(() => import('./ports.tsx'), 'Ports'), flows: true },
  {
    path: 'desktop',
    label: 'Desktop',
    icon: Monitor,
    view: screen(() => import('./desktop/tab.tsx'), 'DesktopTab'),
    needsTask: true,
  },
  {
    path: 'backups',
    label: 'Backups',
    icon: Archive,
    view: screen(() => import('./backups.tsx'), 'Backups'),
    flows: true,
  },
];
