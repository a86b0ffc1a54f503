import { SandboxError } from '../../../protocol/errors.ts';

const MAX_PURPOSE_CHARACTERS = 1024;
const MAX_TRIGGERS = 20;
const MAX_TRIGGER_CHARACTERS = 200;

function badPage(fault: string): SandboxError {
  return new SandboxError('VALIDATION_FAILED', `page ${fault}.`, { context: { field: 'page' } });
}

/** The lines under the first heading that has this word. */
function section(page: string, word: RegExp): string[] {
  const isHeading = (line: string): boolean => /^#{1,6}\s/.test(line);
  const lines = page.split('\n').map((line) => line.trim());
  const start = lines.findIndex((line) => line.startsWith('##') && isHeading(line) && word.test(line));
  const rest = start < 0 ? [] : lines.slice(start + 1);
  const end = rest.findIndex(isHeading);
  return end < 0 ? rest : rest.slice(0, end);
}

/** What a tool's page tells a model. */
export function readToolPage(page: string): { purpose: string; triggers: string[] } {
  const purpose = section(page, /\bpurpose\b/i)
    .filter(Boolean)
    .join(' ');
  if (!purpose) throw badPage('needs a heading "## Purpose", with what the tool does under it');
  if (purpose.length > MAX_PURPOSE_CHARACTERS)
    throw badPage(`has a purpose of more than ${MAX_PURPOSE_CHARACTERS} characters`);

  const triggers = section(page, /\btriggers?\b/i)
    .filter((line) => /^([-*+]|\d+\.)\s/.test(line))
    .map((line) => line.replace(/^\S+\s+/, '').replace(/^["“](.*)["”]$/, '$1'));
  if (triggers.length === 0) throw badPage('needs a heading "## Triggers", with a list of phrases under it');
  if (triggers.length > MAX_TRIGGERS || triggers.some((phrase) => phrase.length > MAX_TRIGGER_CHARACTERS))
    throw badPage(`may have ${MAX_TRIGGERS} triggers, of ${MAX_TRIGGER_CHARACTERS} characters each`);
  return { purpose, triggers };
}
