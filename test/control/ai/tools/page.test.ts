import { expect, test } from 'vitest';
import { checkToolPage, readToolPage } from '../../../../control/ai/tools/page.ts';

const PAGE = `# Purpose and triggers

## Purpose
Counts *words*:
- in a file

### Triggers ###
Such as
3. "how long"
* “how many”
## Notes
- none
`;

test.for([
  ['as it is', PAGE],
  ['with CRLF and a byte-order mark', `\ufeff${PAGE.replaceAll('\n', '\r\n')}`],
  ['indented, as in a program', PAGE.replace(/^/gm, '      ')],
])('a page gives its purpose and triggers: %s', ([, page]) => {
  expect(readToolPage(page)).toEqual({ purpose: 'Counts *words*: - in a file', triggers: ['how long', 'how many'] });
});

test('a page that would be refused now can still be read', () => {
  const page = `## Purpose\nA\n## Triggers\n${'1) b\n'.repeat(21)}`;
  expect(() => checkToolPage(page)).toThrow('may have 20 triggers');
  expect(readToolPage(page).triggers).toHaveLength(21);
});
