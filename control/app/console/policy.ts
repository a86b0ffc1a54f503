import type { Platform } from '../../platform/platform.ts';

/** For the frame that shows a sandbox's HTML: an origin of its own, and no network. */
export const FRAME_POLICY = [
  'sandbox allow-scripts',
  "default-src 'none'",
  "script-src 'unsafe-inline'",
  "style-src 'unsafe-inline'",
  'img-src data: blob:',
  'media-src data: blob:',
  'font-src data:',
  "form-action 'none'",
  "base-uri 'none'",
  "frame-ancestors 'self'",
].join('; ');

export interface PageSources {
  /** Of the page's one inline script, in base64. */
  scriptHash: string;
  /** Admits the style elements that the editor, the terminal and the components make. */
  nonce: string;
}

/** Besides the door itself, the page may reach the bucket and the WebSocket API, and frame previews. */
export async function pagePolicy({ settings, bucket }: Platform, { scriptHash, nonce }: PageSources): Promise<string> {
  const sockets = settings.socketUrl ? [new URL(settings.socketUrl).origin] : [];
  const previews = settings.previewUrl ? [new URL(settings.previewUrl).origin.replace('//', '//*.')] : [];
  return [
    "default-src 'none'",
    `script-src 'self' 'sha256-${scriptHash}'`,
    `style-src 'self' 'nonce-${nonce}'`,
    "font-src 'self'",
    "img-src 'self' data: blob:",
    "media-src 'self' blob:",
    ["connect-src 'self'", await bucket.address(), ...sockets].join(' '),
    ["frame-src 'self'", ...previews].join(' '),
    "form-action 'none'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join('; ');
}
