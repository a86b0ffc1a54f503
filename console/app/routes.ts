import {
  BookOpen,
  Box,
  Captions,
  CirclePlay,
  KeyRound,
  Layers,
  type LucideIcon,
  MessagesSquare,
  Plug,
  ScrollText,
  Wallet,
  Webhook,
  Wrench,
} from 'lucide-react';
import type { ComponentType } from 'react';
import { HOME, screen } from './screens.ts';

export interface ScreenRoute {
  /** A pattern of wouter's. The screen reads its parts with `useParams()`. */
  path: string;
  screen: ComponentType;
  /** Its link in the navigation, which leads to the path without its optional parts. */
  nav?: { label: string; icon: LucideIcon; group?: 'Admin' | 'Reference' };
  /** Absent for a user's key. */
  admin?: boolean;
}

/** In the order of the navigation. The first that fits a URL is shown. */
export const ROUTES: ScreenRoute[] = [
  {
    path: HOME,
    screen: screen(() => import('../sandboxes/list.tsx'), 'SandboxList'),
    nav: { label: 'Sandboxes', icon: Box },
  },
  { path: '/sandboxes/:id/:tab?/*?', screen: screen(() => import('../sandbox/screen.tsx'), 'SandboxScreen') },
  {
    path: '/chat/:id?',
    screen: screen(() => import('../chat/screen.tsx'), 'ChatScreen'),
    nav: { label: 'Chat', icon: MessagesSquare },
  },
  {
    path: '/meetings',
    screen: screen(() => import('../meetings/list.tsx'), 'MeetingList'),
    nav: { label: 'Meetings', icon: Captions },
  },
  { path: '/meetings/:id', screen: screen(() => import('../meetings/screen.tsx'), 'MeetingScreen') },
  {
    path: '/templates',
    screen: screen(() => import('../templates/list.tsx'), 'TemplateList'),
    nav: { label: 'Templates', icon: Layers },
  },
  { path: '/templates/:name', screen: screen(() => import('../templates/screen.tsx'), 'TemplateScreen') },
  {
    path: '/runs',
    screen: screen(() => import('../runs/list.tsx'), 'RunList'),
    nav: { label: 'Runs', icon: CirclePlay },
  },
  { path: '/runs/:id', screen: screen(() => import('../runs/screen.tsx'), 'RunScreen') },
  {
    path: '/tools',
    screen: screen(() => import('../tools/list.tsx'), 'ToolList'),
    nav: { label: 'Tools', icon: Wrench },
  },
  { path: '/tools/:name', screen: screen(() => import('../tools/screen.tsx'), 'ToolScreen') },
  {
    path: '/spending',
    screen: screen(() => import('../spending/screen.tsx'), 'SpendingScreen'),
    nav: { label: 'Spending', icon: Wallet },
  },
  {
    path: '/activity',
    screen: screen(() => import('../activity/screen.tsx'), 'ActivityScreen'),
    nav: { label: 'Activity', icon: ScrollText, group: 'Admin' },
    admin: true,
  },
  {
    path: '/keys',
    screen: screen(() => import('../keys/screen.tsx'), 'KeysScreen'),
    nav: { label: 'API keys', icon: KeyRound, group: 'Admin' },
    admin: true,
  },
  {
    path: '/providers/:tab?',
    screen: screen(() => import('../providers/screen.tsx'), 'ProvidersScreen'),
    nav: { label: 'Providers', icon: Plug, group: 'Admin' },
    admin: true,
  },
  {
    path: '/webhooks',
    screen: screen(() => import('../webhooks/list.tsx'), 'WebhookList'),
    nav: { label: 'Webhooks', icon: Webhook, group: 'Admin' },
    admin: true,
  },
  { path: '/webhooks/:id', screen: screen(() => import('../webhooks/screen.tsx'), 'WebhookScreen'), admin: true },
  {
    path: '/reference',
    screen: screen(() => import('../reference/screen.tsx'), 'ReferenceScreen'),
    nav: { label: 'API reference', icon: BookOpen, group: 'Reference' },
  },
];
