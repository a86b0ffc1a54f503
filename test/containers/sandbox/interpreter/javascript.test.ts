import { constants } from 'node:fs';
import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { useDaemon } from '../support.ts';
import { contextAt } from './support.ts';

const NODE_24 = join(import.meta.dirname, `../../../tools/node_modules/node-linux-${process.arch}/bin/node`);

const daemon = useDaemon();
beforeAll(async () => {
  await cp(NODE_24, join(daemon.folder('tmp'), 'newest/node'), { mode: constants.COPYFILE_FICLONE });
});

describe.each([
  [process.versions.node.split('.')[0], {}],
  ['24', { PATH: '/tmp/newest:/usr/bin:/bin' }],
])('on Node %s', (major, envVars) => {
  let js: Awaited<ReturnType<typeof contextAt>>;
  let cwd: string;
  beforeAll(async () => {
    cwd = (await daemon.run('mktemp -d -p /workspace')).trim();
    js = await contextAt(daemon, { language: 'js', envVars, cwd });
    expect(await js.value('parseInt(process.versions.node)')).toBe(major);
  });

  test('await, import and promises work, and declarations last', async () => {
    expect(await js.value('import path from "node:path"; const n = await Promise.resolve(20)')).toBeUndefined();
    expect(await js.value('Promise.resolve(n + 1)')).toBe('21');
    expect(await js.value('path.sep')).toBe('/');
  });

  test.each([
    [['const a = 1', 'let a = 2', 'const a = a + 1; a'], '3'],
    [['let b = 1', 'let b\nb === undefined'], 'true'],
    [['const { c, d: [e = 2, ...f] } = { c: 1, d: [, 3] }, g = 4', 'c + e + f[0] + g'], '10'],
    [['function outer() { return inner() }\nfunction inner() { return 1 }', 'const inner = () => 2', 'outer()'], '2'],
    [['hoisted()\nfunction hoisted() { return 1 }', 'function hoisted() { return 2 }', 'hoisted()'], '2'],
    [['class K { v = 1 }', 'class K { v = 2 }\n[new K().v, K.name].join()'], '2,K'],
    [['for (var i = 0, j; i < 2; i++) { var k = i }\nfor (var m of [7]);', 'i + k + m'], '10'],
    [['for (let p = 0; p < 1; p++) { const q = 1 }', 'typeof p + typeof q'], 'undefinedundefined'],
    [['const URL = "mine"', 'URL + typeof globalThis.URL'], 'minefunction'],
    [['import * as os from "os"\nimport { EOL as eol } from "os"', 'os.EOL === eol'], 'true'],
    [['export const r = 1; export default function () {}\nexport class S {}\nexport { r as t }', 'r + S.name'], '1S'],
    [['let sum = 0; for await (const u of [1, 2]) sum += await u', 'await(await sum)'], '3'],
    [['#!/usr/bin/env node\n"use strict";\n(function () { return typeof this })() // note'], 'undefined'],
    [['{ v: "\u2028".length }'], '{ v: 1 }'],
    [['require("vm").runInNewContext("(" + (async () => await 4) + ")()")'], '4'],
  ])('%j gives %s', async (cells, last) => {
    let text: string | undefined;
    for (const cell of cells) text = await js.value(cell);
    expect(text).toBe(last);
  });

  test('packages of the workspace load, also after a first try failed', async () => {
    await daemon.run('mkdir node_modules', { cwd });
    expect((await js.run('require("old")')).error.message).toContain('npm install old');
    expect((await js.run('\nimport "new"')).error).toMatchObject({ lineNumber: 2 });
    await daemon.run(
      `cd node_modules; mkdir old new; echo '{"main":"m.js"}' >old/package.json; echo 'exports.x=1' >old/m.js
       echo '{"type":"module","exports":"./m.js"}' >new/package.json; echo 'export const y=2' >new/m.js`,
      { cwd },
    );
    const sum = await js.run('import { y } from "new"; require("old").x + y + (await import("new")).y');
    expect(sum.error).toBeUndefined();
    expect(sum).toMatchObject({ results: [{ text: '5' }], stderr: '' });
  });

  test('output is exact, and rich results come by display', async () => {
    const { stdout, stderr, results } = await js.run(`process.stdout.write('x'.repeat(300000)); console.error('e')
      require('child_process').execSync('printf child; head -c 200000 /dev/zero', { stdio: 'inherit' })
      display.html('<b>a</b>'); display.png(Buffer.from('abc')); ({ big: 2n ** 64n, nan: NaN })`);
    expect(stdout).toBe(`${'x'.repeat(300_000)}child${'\0'.repeat(200_000)}`);
    expect(stderr).toBe('e\n');
    const json = { big: '18446744073709551616', nan: null };
    expect(results).toMatchObject([{ html: '<b>a</b>' }, { png: 'YWJj' }, { json }]);
  });

  test.each([
    ['import {\n  sep,\n} from "path"\nconst\n  z = null\nz.y', { name: 'TypeError', lineNumber: 6 }],
    ['1\nlet = = 2', { name: 'SyntaxError', lineNumber: 2 }],
    ['\nimport { nope } from "path"', { name: 'SyntaxError', lineNumber: 2 }],
    [
      '\n\nawait require("fs/promises").readFile("nope")',
      { message: expect.stringContaining('ENOENT'), lineNumber: 3 },
    ],
    ['\nPromise.reject(new RangeError("r")); 1', { name: 'RangeError', lineNumber: 2 }],
    ['await new Promise(() => setTimeout(() => undeclared))', { name: 'ReferenceError', lineNumber: 1 }],
    ['throw "text"', { message: 'text' }],
    ['process.exit(3)', { name: 'SystemExit', exitCode: 3, lineNumber: 1 }],
    ['while (true) console.log("x".repeat(9999))', { name: 'OutputLimitError' }],
  ])('%j ends the cell and keeps the state', async (code, error) => {
    await js.value('const kept = 5');
    expect(await js.run(code)).toMatchObject({ error, restarted: false });
    expect((await js.run('console.log(kept)')).stdout).toBe('5\n');
  });

  test.each([
    'console.log(1); while (true) ticks++',
    'await new Promise((go) => setTimeout(go)); console.log(1); while (true) ticks++',
    'console.log(1); while (true) ticks += await 1',
    'await new Promise(() => setTimeout(() => { console.log(1); while (true) ticks++ }))',
    'async function main() { for (;;) { await new Promise((go) => setTimeout(go)); console.log(ticks++) } }\nmain()',
    'require("child_process").execSync("echo 1; sleep 600", { stdio: "inherit" })',
  ])('an abort stops %j and keeps the state', async (code) => {
    await js.value('let ticks = 0');
    expect(await js.interrupt(code)).toMatchObject({ error: { name: 'AbortError' }, restarted: false });
    expect(await js.value('const seen = ticks; await new Promise((go) => setTimeout(go, 20)); ticks - seen')).toBe('0');
  });

  test('TypeScript runs, with true line numbers', async () => {
    const ts = await contextAt(daemon, { language: 'typescript', envVars });
    await ts.value('import { sep, ParsedPath } from "node:path"\ninterface A { a: number }\nenum E { X = 4 }');
    await ts.value('enum E { X = 5 }\nclass P<T> { constructor(public v: T) {} }');
    expect(await ts.value('const a: A = { a: await new P<number>(E.X).v };\n(a.a + sep) as string')).toBe('5/');
    expect((await ts.run('type B = {\n  b: 1\n}\nthrow new Error("x")')).error.lineNumber).toBe(4);
    expect((await ts.run('\nlet c: = 1')).error).toMatchObject({ name: 'SyntaxError', lineNumber: 2 });
  });

  test('running out of memory is named, and a death between cells is told', async () => {
    const capped = { ...envVars, NODE_OPTIONS: '--max-old-space-size=24' };
    const { run, value } = await contextAt(daemon, { language: 'javascript', envVars: capped });
    const hungry = await run('const all = []; for (let i = 0; i < 200; i++) all.push(new Array(100000).fill(i))');
    expect(hungry).toMatchObject({ error: { name: 'OutOfMemoryError' }, restarted: true });
    const pid = await value('process.pid');
    await daemon.run(`kill ${pid}; while [ -e /proc/${pid} ]; do sleep 0.02; done`);
    expect(await run('1 + 1')).toMatchObject({ results: [{ text: '2' }], restarted: true });
  });
});
