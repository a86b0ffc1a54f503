import { LANGUAGES } from '../../../protocol/interpreter.ts';
import { MiB } from '../../../protocol/limits.ts';
import { CHART_TYPES, SLIDE_THEMES } from '../../../protocol/shipped-tools.ts';
import type { ShippedTool, ToolDefinition } from '../../../protocol/tools.ts';

const RUN_TIMEOUT_MS = 300_000;

const text = (description: string, more: object = {}): object => ({ type: 'string', description, ...more });
const path = (description: string): object => text(`${description} Relative to /workspace.`, { minLength: 1 });
const list = (items: object, more: object = {}): object => ({ type: 'array', items, ...more });

function object(required: string[], properties: Record<string, object>): Record<string, unknown> {
  return { type: 'object', properties, required, additionalProperties: false };
}

function page(title: string, purpose: string, triggers: string[]): string {
  return `# ${title}\n\n## Purpose\n\n${purpose}\n\n## Triggers\n\n${triggers.map((each) => `- ${each}\n`).join('')}`;
}

const cell = {
  description: 'Text stays text, even if it starts with "=". Give a formula as {"formula": "=SUM(B2:B9)"}.',
  anyOf: [
    { type: 'string', maxLength: 32_767 },
    { type: 'number' },
    { type: 'boolean' },
    { type: 'null' },
    object(['formula'], { formula: { type: 'string', minLength: 1, maxLength: 8192 } }),
  ],
};

const sheet = object(['columns', 'rows'], {
  name: text('By default Sheet1, Sheet2 and so on.', { minLength: 1, maxLength: 31 }),
  columns: list({ type: 'string' }, { description: 'The headings, in row 1.', minItems: 1, maxItems: 1000 }),
  rows: list(list(cell), { description: 'The cells, from row 2.' }),
  numberFormats: {
    type: 'object',
    description: 'A number format for a heading, such as {"Price": "#,##0.00"}.',
    additionalProperties: { type: 'string', maxLength: 255 },
  },
  chart: object(['type'], {
    type: { type: 'string', enum: CHART_TYPES },
    title: { type: 'string', maxLength: 255 },
    categories: text('The heading of the labels. By default the first.'),
    series: list({ type: 'string' }, { description: 'The headings to plot. By default all of numbers.', minItems: 1 }),
    rows: { type: 'integer', minimum: 1, description: 'Plots only this many rows, as to leave out a total.' },
  }),
});

const slide = object(['title'], {
  title: { type: 'string', maxLength: 150 },
  subtitle: text('On a slide without bullets, which is a title slide.', { maxLength: 300 }),
  bullets: list({ type: 'string' }, { maxItems: 20 }),
  notes: text("The speaker's notes."),
});

/** Their handlers are in the sandbox's image. */
export const SHIPPED: Record<ShippedTool, Omit<ToolDefinition, 'handler'>> = {
  read_file: {
    page: page('Read a file', 'Reads a text file, whole or a range of its lines.', [
      'read the file',
      'show me what is in',
      'open the README',
    ]),
    schema: object(['path'], {
      path: path('The file.'),
      firstLine: { type: 'integer', minimum: 1, description: 'By default 1.' },
      lines: { type: 'integer', minimum: 1, description: 'How many. By default all.' },
    }),
    files: { path: 'read' },
    policy: { risk: 'low', maxFileBytes: 64 * MiB },
  },
  create_spreadsheet: {
    page: page('Create a spreadsheet', 'Writes an xlsx workbook with sheets, formulas and charts, or a CSV file.', [
      'create a spreadsheet',
      'make an Excel file with a chart',
      'export this as CSV',
    ]),
    schema: object(['path', 'sheets'], {
      path: path('Ends in .xlsx, or in .csv for one sheet without a chart or number formats.'),
      sheets: list(sheet, { minItems: 1, maxItems: 100 }),
    }),
    files: { path: 'write' },
    policy: { risk: 'low', formats: ['xlsx', 'csv'] },
  },
  create_slides: {
    page: page('Create slides', "Writes a presentation with a theme and speaker's notes, as pptx or PDF.", [
      'create a presentation about',
      'make slides for',
      'turn this into a PowerPoint',
    ]),
    schema: object(['path', 'slides'], {
      path: path('Ends in .pptx or .pdf.'),
      theme: text('By default light.', { enum: SLIDE_THEMES }),
      slides: list(slide, { minItems: 1, maxItems: 200 }),
    }),
    files: { path: 'write' },
    policy: { risk: 'low', formats: ['pptx', 'pdf'] },
  },
  tidy_markdown: {
    page: page(
      'Tidy a Markdown document',
      'Gives a Markdown document even headings, lists and tables without changing its words, and makes an HTML preview.',
      ['tidy this document', 'clean up the Markdown', 'preview it as HTML'],
    ),
    schema: object(['path'], {
      path: path('The document.'),
      output: path('Where to write the result, which may be `path` itself. Without it the result is returned.'),
      preview: path('Where to write the HTML preview.'),
    }),
    files: { path: 'read', output: 'write', preview: 'write' },
    policy: { risk: 'medium', formats: ['md', 'markdown', 'html'] },
  },
  rewrite_document: {
    page: page(
      'Rewrite a document',
      'Has a model rewrite a text document for clarity, brevity or another tone, and keeps the original beside it.',
      ['rewrite this document', 'make it more concise', 'make it sound more professional'],
    ),
    schema: object(['path'], {
      path: path('The document.'),
      tone: text('Such as professional or casual. By default it stays.', { minLength: 1, maxLength: 100 }),
      instructions: text('What to change. By default, it is made clearer and shorter.', {
        minLength: 1,
        maxLength: 8000,
      }),
      model: text("By default the conversation's, or else the tenant's default.", { minLength: 1, maxLength: 256 }),
    }),
    files: { path: 'read' },
    policy: { risk: 'medium', formats: ['md', 'markdown', 'txt', 'rst', 'adoc'] },
  },
  write_file: {
    page: page('Write a file', 'Writes a text file whole, and makes its folders.', ['create a file', 'save this as']),
    schema: object(['path', 'content'], { path: path('The file.'), content: text('All of its text.') }),
    files: { path: 'write' },
  },
  run_command: {
    page: page('Run a command', 'Runs a command in a fresh bash, and gives its output and any exit code but 0.', [
      'run the tests',
      'list the files',
      'install the package',
    ]),
    schema: object(['command'], {
      command: text('The command.', { minLength: 1 }),
      cwd: path('The folder to run it in.'),
    }),
    timeoutMs: RUN_TIMEOUT_MS,
  },
  run_code: {
    page: page(
      'Run code',
      'Runs code in an interpreter that keeps its variables between calls, and gives its output and its last value.',
      ['calculate', 'analyse this data', 'try this in Python'],
    ),
    schema: object(['code'], {
      code: text('The code.', { minLength: 1 }),
      language: text('By default python.', { enum: LANGUAGES }),
    }),
    timeoutMs: RUN_TIMEOUT_MS,
  },
};
