import { formatBytes, MiB } from '../../../protocol/limits.ts';
import type { Sandbox } from '../../../sdk/index.ts';

const LARGEST_TEXT = MiB;
const LARGEST_PICTURE = 8 * MiB;

export type Content =
  | { kind: 'text'; text: string }
  | { kind: 'picture'; url: string }
  | { kind: 'download'; reason: string }
  | { kind: 'folder' | 'missing' | 'special' };

/** Decides how a file can be shown, and reads it only if it can. */
export async function readContent(sandbox: Sandbox, path: string): Promise<Content> {
  const { file } = await sandbox.exists(path);
  if (!file) return { kind: 'missing' };
  if (file.type !== 'file') return { kind: file.type === 'directory' ? 'folder' : 'special' };
  const size = formatBytes(file.size);
  const picture = /\.(png|jpe?g|gif|webp|avif)$/i.exec(path)?.[1];
  const largest = picture ? LARGEST_PICTURE : LARGEST_TEXT;
  if (file.size > largest)
    return { kind: 'download', reason: `It is ${size}, and the console shows up to ${formatBytes(largest)}.` };
  const { content, isBinary } = await sandbox.readFile(path);
  if (!isBinary) return { kind: 'text', text: content };
  if (picture) return { kind: 'picture', url: `data:image/${picture.toLowerCase()};base64,${content}` };
  const isUtf16 = /^(\xff\xfe|\xfe\xff)/.test(atob(content.slice(0, 4)));
  return {
    kind: 'download',
    reason: isUtf16
      ? 'It is UTF-16 text, and the editor takes UTF-8.'
      : `It is ${size} of binary data, or of text that is not UTF-8.`,
  };
}

/** Keeps a file's byte-order mark and CRLF line ends out of the editor, and puts them back. */
export function conventionsOf(original: string): Record<'toEditor' | 'toFile', (text: string) => string> {
  const mark = original.startsWith('\ufeff') ? '\ufeff' : '';
  const lineEnd = original.includes('\r\n') && !/(?<!\r)\n/.test(original) ? '\r\n' : '\n';
  return {
    toEditor: (text) => text.slice(mark.length).replaceAll(lineEnd, '\n'),
    toFile: (text) => mark + text.replaceAll('\n', lineEnd),
  };
}
