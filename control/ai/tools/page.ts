import MarkdownIt, { type Token } from 'markdown-it';
import type { SandboxError } from '../../../protocol/errors.ts';
import { invalidField } from '../../../protocol/validation.ts';

const MAX_PURPOSE_CHARACTERS = 1024;
const MAX_TRIGGERS = 20;
const MAX_TRIGGER_CHARACTERS = 200;

const markdown = new MarkdownIt('zero').enable(['heading', 'list']).disable('inline');

/** The texts under the first heading below the title that has this word. */
function section(tokens: Token[], word: RegExp): Token[] {
  const start = tokens.findIndex(({ content }, at) => tokens[at - 1]?.markup.startsWith('##') && word.test(content));
  const rest = start < 0 ? [] : tokens.slice(start + 1);
  const end = rest.findIndex(({ type, level }) => type === 'heading_open' && level === 0);
  return rest.slice(0, end < 0 ? undefined : end).filter(({ type }) => type === 'inline');
}

/** What a tool's page tells a model. */
export function readToolPage(page: string): { purpose: string; triggers: string[] } {
  // Each line is a block of its own, since a page that is a string in a program may be indented in any way.
  const lines = page.split(/[\r\n]/).flatMap((line) => (line.trim() ? [line.trim(), ''] : []));
  const tokens = markdown.parse(lines.join('\n'), {});
  const purpose = section(tokens, /\bpurpose\b/i).map(({ map }) => lines[Number(map?.[0])]);
  const items = section(tokens, /\btriggers?\b/i).filter(({ level }) => level > 1);
  return { purpose: purpose.join(' '), triggers: items.map(({ content }) => content.replace(/^["“](.*)["”]$/, '$1')) };
}

function badPage(fault: string): SandboxError {
  return invalidField('page', `page ${fault}.`);
}

/** Only for a new page: one that is stored must never fail the list of tools. */
export function checkToolPage(page: string): void {
  const { purpose, triggers } = readToolPage(page);
  if (!purpose) throw badPage('needs a heading "## Purpose", with what the tool does under it');
  if (purpose.length > MAX_PURPOSE_CHARACTERS)
    throw badPage(`has a purpose of more than ${MAX_PURPOSE_CHARACTERS} characters`);
  if (triggers.length === 0) throw badPage('needs a heading "## Triggers", with a list of phrases under it');
  if (triggers.length > MAX_TRIGGERS || triggers.some((phrase) => phrase.length > MAX_TRIGGER_CHARACTERS))
    throw badPage(`may have ${MAX_TRIGGERS} triggers, of ${MAX_TRIGGER_CHARACTERS} characters each`);
}
