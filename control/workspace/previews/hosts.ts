import { SandboxError } from '../../../protocol/errors.ts';
import type { Platform } from '../../platform/platform.ts';

const MAX_LABEL_LENGTH = 63;

/** A token has no hyphen, so an id may have any number. */
const LABEL_FORM = /^([1-9]\d{3,4})-([a-z\d_-]+)-([a-z\d_]+)$/;

/** What the first label of a preview's host says. */
export interface PreviewName {
  port: number;
  id: string;
  token: string;
}

export function labelOf({ port, id, token }: PreviewName): string {
  return `${port}-${id}-${token}`;
}

export function parseLabel(label: string): PreviewName | undefined {
  const [, port, id, token] = (label.length <= MAX_LABEL_LENGTH && LABEL_FORM.exec(label)) || [];
  return id && token ? { port: Number(port), id, token } : undefined;
}

/** All that stands before the previews' domain in a Host header, or `undefined` for a host of the API. */
export function labelOfHost({ settings }: Platform, host: string | undefined): string | undefined {
  if (!settings.previewUrl || !host) return undefined;
  const suffix = `.${new URL(settings.previewUrl).hostname}`;
  const name = host.toLowerCase().replace(/\.?(:\d*)?$/, '');
  return name.endsWith(suffix) ? name.slice(0, -suffix.length) : undefined;
}

/** Refuses a sandbox id that cannot stand in a host name. */
export function checkLabel(name: PreviewName): void {
  const { id } = name;
  const context = { sandboxId: id };
  if (/[A-Z.]/.test(id)) {
    const [fault, suggestion] = id.includes('.')
      ? ['a dot', 'Fork the sandbox into an id without dots.']
      : ['upper-case letters', 'Use a lower-case id, or pass normalizeId: true to getSandbox().'];
    const message = `The sandbox id "${id}" has ${fault}, which a preview's host name cannot keep. ${suggestion}`;
    throw new SandboxError('INVALID_SANDBOX_ID_CHARACTERS', message, { context, suggestion });
  }
  const excess = labelOf(name).length - MAX_LABEL_LENGTH;
  if (excess > 0) {
    const room = name.token.length - excess;
    const suggestion = `Use an id of at most ${id.length - excess} characters${room > 0 ? `, or a token of at most ${room}` : ''}.`;
    const message = `The preview's host name for "${id}" would pass DNS's limit of ${MAX_LABEL_LENGTH} characters. ${suggestion}`;
    throw new SandboxError('INVALID_SANDBOX_ID_LENGTH', message, { context, suggestion });
  }
}

export function gatewayRequired(feature: string): SandboxError {
  const suggestion = 'Set the "gateway" prop of the Sandgate construct, or on one machine start with --door gateway.';
  const message = `${feature} needs the gateway, which this deployment lacks. ${suggestion}`;
  return new SandboxError('CUSTOM_DOMAIN_REQUIRED', message, { suggestion });
}

/** The origin that previews are under. `hostname`, with or without a port, must name it. */
export function previewBase({ settings }: Platform, hostname?: string): URL {
  if (!settings.previewUrl) throw gatewayRequired('A preview URL');
  const base = new URL(settings.previewUrl);
  if (hostname === undefined || [base.host, base.hostname].includes(hostname.toLowerCase())) return base;
  const value = JSON.stringify(hostname);
  const message = `hostname (${value}) is not served by this deployment, whose previews are under ${base.host}.`;
  throw new SandboxError('VALIDATION_FAILED', message, {
    context: { field: 'hostname', value },
    suggestion: 'Leave hostname out.',
  });
}

export function previewUrl(base: URL, name: PreviewName): string {
  return `${base.protocol}//${labelOf(name)}.${base.host}/`;
}
