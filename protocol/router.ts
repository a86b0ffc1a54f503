import { SandboxError } from './errors.ts';
import type { Route } from './route.ts';

export interface Match<Entry> {
  entry: Entry;
  params: Record<string, string>;
}

/** Finds the entry for a request, by its method and its decoded path segments. The first that fits wins. */
export function createRouter<Entry extends { route: Pick<Route, 'method' | 'path' | 'rest'> }>(
  entries: readonly Entry[],
): (method: string, segments: readonly string[]) => Match<Entry> {
  const patterns = entries.map((entry) => ({ entry, parts: entry.route.path.split('/').slice(1) }));
  return (method, given) => {
    const allowed: string[] = [];
    for (const { entry, parts } of patterns) {
      const segments = entry.route.rest ? joinFrom(given, parts.length - 1) : given;
      if (parts.length !== segments.length || parts.some((part, at) => part[0] !== '{' && part !== segments[at]))
        continue;
      const named = parts.flatMap((part, at) => (part[0] === '{' ? [[part.slice(1, -1), segments[at]]] : []));
      if (entry.route.method === method) return { entry, params: Object.fromEntries(named) };
      allowed.push(entry.route.method);
    }
    const path = `/${given.join('/')}`.slice(0, 200);
    throw new SandboxError('ROUTE_NOT_FOUND', `There is no route ${method} ${path}.`, {
      context: { method, path },
      suggestion:
        allowed.length > 0 ? `That path takes ${allowed.join(' or ')}.` : 'GET /v1/openapi.json lists the routes.',
    });
  };
}

function joinFrom(segments: readonly string[], start: number): readonly string[] {
  return segments.length > start ? [...segments.slice(0, start), segments.slice(start).join('/')] : segments;
}

/** The path and the query of a request's URL, both still encoded. */
export function splitUrl(url: string): [path: string, query: string] {
  return splitOnce(url, '?');
}

/** A segment with a broken escape stays as it is, for validation to refuse. */
export function decodeSegments(path: string): string[] {
  return path
    .split('/')
    .slice(1)
    .map((segment) => decode(segment) ?? segment);
}

/** Unlike URLSearchParams, this refuses a broken escape or a repeated name, either of which could name another file. */
export function parseQuery(query: string): Record<string, string> {
  if (query === '') return {};
  const values = new Map<string, string>();
  for (const pair of query.replaceAll('+', ' ').split('&').filter(Boolean)) {
    const [name, value] = splitOnce(pair, '=').map(decode);
    if (name === undefined || value === undefined || values.has(name)) {
      const field = (name ?? pair).slice(0, 80);
      const fault =
        value !== undefined && name !== undefined ? 'is given more than once' : 'is not percent-encoded UTF-8';
      throw new SandboxError('VALIDATION_FAILED', `${field} in the query ${fault}.`, { context: { field } });
    }
    values.set(name, value);
  }
  return Object.fromEntries(values);
}

function splitOnce(text: string, separator: string): [string, string] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, ''] : [text.slice(0, index), text.slice(index + 1)];
}

function decode(text: string): string | undefined {
  if (!text.includes('%')) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}
