import { inflateSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { scratch, terminal } from '../../../cli/support.ts';
import { RARE_SWEEPS, startServer } from '../../../support/servers.ts';
import { PAGE } from './support.ts';

let server;
let sandbox;
beforeAll(async () => {
  server = await startServer(RARE_SWEEPS);
  sandbox = server.sandbox();
});
afterAll(() => server?.close());

const bytesOf = async (path: string) =>
  Buffer.from((await sandbox.readFile(path, { encoding: 'base64' })).content, 'base64');

/** The XML parts of an Office file. Each must be well formed. */
async function partsOf(path: string) {
  const script = `import json, sys, zipfile, xml.dom.minidom
file = zipfile.ZipFile(sys.argv[1])
parts = {name: file.read(name).decode() for name in file.namelist() if name.endswith(('.xml', '.rels'))}
for part in parts.values(): xml.dom.minidom.parseString(part)
print(json.dumps(parts))`;
  const { stdout, stderr } = await sandbox.exec(`python3 - ${path}`, { stdin: script });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

test('read_file gives the same lines however the file was saved, and names one that is not text', async () => {
  const utf16 = Buffer.from('\uFEFFone\r\ntwö\r\nthree', 'utf16le');
  await sandbox.writeFile('saved.txt', utf16.toString('base64'), { encoding: 'base64' });
  expect((await sandbox.runTool('read_file', { path: 'saved.txt', firstLine: 2, lines: 1 })).output).toBe('twö\n');
  await sandbox.exec(`printf 'caf\\351' >latin1.txt`);
  await expect(sandbox.runTool('read_file', { path: 'latin1.txt' })).rejects.toThrow('is not text');
});

const SALES = {
  name: "Q1 'sales' & more",
  columns: ['Region', 'Units', 'Twice'],
  rows: [
    ['=1+1', 3, { formula: '=B2*2' }],
    ['<東京>, "x"', -4, { formula: 'B3*2' }],
  ],
};

test('a workbook has its sheets, formulas and chart, and text stays text', async () => {
  const chart = { type: 'column', title: '=Sheet2!A2' };
  const sheets = [
    { ...SALES, chart, numberFormats: { Twice: '0.000' } },
    { columns: ['Flag'], rows: [[true], [null], ['12']] },
  ];
  await sandbox.runTool('create_spreadsheet', { path: 'book.xlsx', sheets });
  const parts = await partsOf('book.xlsx');
  expect(parts['xl/workbook.xml']).toMatch(/name="Q1 'sales' &amp; more".*name="Sheet2"/);
  expect(parts['xl/worksheets/sheet1.xml'].match(/<f>.*?<\/c>/g)).toEqual(['<f>B2*2</f></c>', '<f>B3*2</f></c>']);
  for (const text of ['=1+1', '&lt;東京&gt;', '12']) expect(parts['xl/sharedStrings.xml']).toContain(`<t>${text}`);
  expect(parts['xl/styles.xml']).toContain('formatCode="0.000"');
  for (const text of ['<c:barChart>', '<a:t>=Sheet2!', "'Q1 ''sales'' &amp; more'!$B$2:$B$3", '!$C$2:$C$3'])
    expect(parts['xl/charts/chart1.xml']).toContain(text);
});

test('a CSV keeps text inert, and a spreadsheet that cannot be made says why', async () => {
  const create = (path: string, ...sheets: object[]) => sandbox.runTool('create_spreadsheet', { path, sheets });
  await create('table.csv', SALES);
  expect(String(await bytesOf('table.csv'))).toBe(
    `\uFEFFRegion,Units,Twice\r\n'=1+1,3,=B2*2\r\n"<東京>, ""x""",-4,=B3*2\r\n`,
  );
  await expect(create('two.csv', SALES, SALES)).rejects.toThrow('holds one sheet');
  await expect(create('a.xlsx', SALES, SALES)).rejects.toThrow(/name.*already/);
  await expect(create('a.xlsx', { ...SALES, name: 'a/b' })).rejects.toThrow('"a/b", the name must have none of');
  await expect(create('a.xlsx', { ...SALES, chart: { type: 'line', series: ['Unit'] } })).rejects.toThrow('"Unit"');
  await expect(create('a.xlsx', { ...SALES, rows: [[[]]] })).rejects.toThrow('sheets.0.rows.0.0 must be of one of');
});

const SLIDES = [
  { title: 'R&D <2031>', subtitle: 'Łódź' },
  { title: 'Ωμέγα', bullets: ['Привет', 'second'], notes: 'Say <this> & that' },
];

test('a pptx has its theme and notes, in any script', async () => {
  const slides = [...SLIDES, { title: '東京', bullets: ['مرحبا'] }];
  await sandbox.runTool('create_slides', { path: 'deck.pptx', theme: 'corporate', slides });
  const parts = await partsOf('deck.pptx');
  expect(parts['ppt/slides/slide1.xml']).toContain('R&amp;D &lt;2031&gt;');
  expect(parts['ppt/slides/slide2.xml']).toMatch(/type="title".*Ωμέγα.*buChar.*Привет.*buChar.*second/s);
  expect(parts['ppt/slides/slide3.xml']).toMatch(/東京.*مرحبا/s);
  expect(parts['ppt/notesSlides/notesSlide2.xml']).toContain('Say &lt;this&gt; &amp; that');
  expect(parts['ppt/slideLayouts/slideLayout2.xml']).toMatch(/<p:bg>.*1F3864/s);
});

test('a PDF has a page for each slide and its notes, and refuses what it cannot show', async () => {
  const create = (slides: object[]) => sandbox.runTool('create_slides', { path: 'deck.pdf', slides });
  await create(SLIDES);
  const pdf = (await bytesOf('deck.pdf')).toString('latin1');
  expect(pdf.match(/\/Type \/Page\n/g)).toHaveLength(2);
  expect(pdf).toContain('(Say <this> & that)');
  const streams = [...pdf.matchAll(/\nstream\n(.*?)\nendstream/gs)].map(([, body]) =>
    inflateSync(Buffer.from(body, 'latin1')),
  );
  // The fonts' maps back to Unicode have Ł, Ω and П.
  for (const code of ['<0141>', '<03a9>', '<041f>']) expect(streams.join()).toContain(code);

  await expect(create([{ title: 'ok' }, { title: '東京' }])).rejects.toThrow('Slide 2 has "東" (U+6771)');
  await expect(create([{ title: 'שלום' }])).rejects.toThrow('U+05E9');
  await expect(create([{ title: 'a', bullets: ['word '.repeat(2000)] }])).rejects.toThrow('more text than fits');
});

test('Markdown is tidied in place, and its preview runs nothing', async () => {
  const harmful = '<script>alert(1)</script>\n\n<img src=x onerror=alert(1)> [a](javascript:alert) <kbd>K</kbd>\n';
  const untidy = `\uFEFF---\r\nkey:   1\r\n---\r\nTitle\r\n===\r\n*   one\r\n*   two\r\n\r\na|bb\r\n-|-\r\nccc|d\r\n\r\n${harmful}`;
  await sandbox.writeFile('<b>.md', untidy);
  const { files } = await sandbox.runTool('tidy_markdown', { path: '<b>.md', output: '<b>.md', preview: 'page.html' });
  expect(files.map(({ change }) => change)).toEqual(['modified', 'created']);
  expect(String(await bytesOf('<b>.md'))).toBe(
    `---\nkey:   1\n---\n\n# Title\n\n- one\n- two\n\n| a   | bb |\n| --- | -- |\n| ccc | d  |\n\n${harmful}`,
  );
  const html = String(await bytesOf('page.html'));
  expect(html).toMatch(/default-src 'none'.*<h1>Title<\/h1>.*<td>ccc<\/td>.*<kbd>K<\/kbd>/s);
  expect(html).not.toMatch(/alert|<script|<b>/);
});

test('tidying leaves alone the syntax that it does not know', async () => {
  const text = '> [!NOTE]\n> See [[Some page]], $a_i * b_j$ and snake_case \\* for $5.\n';
  await sandbox.writeFile('notes.md', `Notes\n-----\n${text}`);
  expect((await sandbox.runTool('tidy_markdown', { path: 'notes.md' })).output).toBe(`## Notes\n\n${text}`);
});

test('the command line adds a folder saved on Windows, sets its policy, and runs it', async () => {
  const windows = (text: string) => `\uFEFF${text.replaceAll('\n', '\r\n')}`;
  const folder = scratch({
    'greet/tool.json': Buffer.from(windows('{\n"schema": {"type": "object"}\n}'), 'utf16le'),
    'greet/TOOL.md': windows(PAGE),
    'greet/handler.sh': windows('echo "hello $ARG_who"\n'),
    'broken/tool.json': '{"shema": {}}',
    'broken/TOOL.md': PAGE,
    'broken/handler.py': 'pass',
  });
  const { ok, run, json } = terminal(server, folder);
  await ok('tools', 'add', 'greet');
  expect((await run('tools', 'add', 'broken')).stderr).toContain('broken/tool.json: schema is required');
  expect(await json('tools', 'policy', 'greet', '--risk', 'high', '--formats', 'md, txt')).toMatchObject({
    confirmation: true,
    formats: ['md', 'txt'],
  });
  expect(await ok('tools', 'ls')).toMatch(/greet +asks first +high +Does a thing/);
  const call = ['tools', 'run', sandbox.id, 'greet', '{"who": "you"}'];
  expect((await run(...call)).stderr).toContain('Add --yes');
  expect(await ok(...call, '--yes')).toBe('hello you\n');
  await ok('tools', 'rm', 'greet');
  expect((await run('tools', 'show', 'greet')).stderr).toContain('There is no tool "greet"');
});
