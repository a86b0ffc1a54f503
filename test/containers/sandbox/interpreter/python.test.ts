import { beforeAll, describe, expect, test } from 'vitest';
import { useDaemon } from '../support.ts';
import { contextAt } from './support.ts';

const daemon = useDaemon();
let python: Awaited<ReturnType<typeof contextAt>>;
beforeAll(async () => {
  python = await contextAt(daemon, {});
});

describe('cells', () => {
  test('keep state, and give the last expression', async () => {
    expect(await python.value('x = 5')).toBeUndefined();
    expect(await python.value('x + 1')).toBe('6');
    expect(await python.value('_ * 2')).toBe('12');
    expect(await python.value('x;')).toBeUndefined();
    expect(await python.value('')).toBeUndefined();
    expect(await python.value('import asyncio\nawait asyncio.sleep(0, "é")')).toBe("'é'");
    expect(await python.value('asyncio.run(asyncio.sleep(0, 3))')).toBe('3');
    expect(await python.value('import os; os.getuid(), __name__')).toBe("(1000, '__main__')");
  });

  test('give exact output from Python, C and subprocesses, before the result', async () => {
    const { stdout, stderr, events } = await python.run(`import ctypes, os, subprocess, sys
print('{"type": "done"}')
ctypes.CDLL(None).printf(b'C ')
subprocess.run('printf child; printf oops >/dev/stderr; ls /proc/self/fd | wc -l', shell=True)
!printf 'bang\\n'
print('x' * 300_000, end='')
7`);
    expect(stdout).toBe(`{"type": "done"}\nC child4\nbang\n${'x'.repeat(300_000)}`);
    expect(stderr).toBe('oops');
    expect(events.slice(-2)).toMatchObject([{ type: 'result', text: '7' }, { type: 'complete' }]);
  });

  test('import from their directory and from a first pip install, and leave the home folder alone', async () => {
    expect(await daemon.run('ls -A ~')).toBe('');
    await daemon.run(
      'echo a=1 >results.py; d=$(/usr/bin/python3 -m site --user-site); mkdir -p $d; echo b=2 >$d/late.py',
    );
    expect(await python.value('import results, late; results.a + late.b')).toBe('3');
  });

  test('survive a fork and a process pool', async () => {
    expect(await python.value('import os\npid = os.fork()\npid and os.waitpid(pid, 0)[1]')).toBe('0');
    const pool = 'from multiprocessing import Pool\ndef f(n): return n * n\nwith Pool(1) as p: r = p.map(f, [2, 3])\nr';
    expect(await python.value(pool)).toBe('[4, 9]');
  });
});

describe('errors', () => {
  test.each([
    ['\n\ndef f():\n    1 / 0\nf()', { name: 'ZeroDivisionError', message: 'division by zero', lineNumber: 4 }],
    ['\n\n%pwd\nnope', { name: 'NameError', lineNumber: 4 }],
    ['a = 1\nb = (', { name: 'SyntaxError', lineNumber: 2 }],
    ['if 1:\npass', { name: 'IndentationError', lineNumber: 2 }],
    ['%nonsense', { name: 'UsageError' }],
    ['input("name? ")', { name: 'EOFError', message: expect.stringContaining('no stdin'), lineNumber: 1 }],
    ['import sys\nsys.exit(3)', { name: 'SystemExit', exitCode: 3, lineNumber: 2 }],
    ['exit()', { name: 'SystemExit', exitCode: 0 }],
    ['def f(): f()\nf()', { name: 'RecursionError' }],
  ])('%j ends the cell and keeps the state', async (code, error) => {
    await python.value('kept = 5');
    expect(await python.run(code)).toMatchObject({ error, stdout: '', stderr: '', restarted: false });
    expect(await python.value('kept')).toBe('5');
  });

  test('a traceback shows the cell, and nothing of the kernel', async () => {
    const { error } = await python.run('import json\njson.loads("{")');
    expect(error.lineNumber).toBe(2);
    expect(error.traceback.slice(1, 3)).toEqual([expect.stringMatching(/"<cell \d+>", line 2/), '    json.loads("{")']);
    expect(error.traceback.join()).not.toMatch(/IPython|sandgate/);
  });

  test.each([
    'print(1)\nwhile True: pass',
    'import time; print(1); time.sleep(600)',
    'import asyncio; print(1); await asyncio.sleep(600)',
    'import os; os.system("echo 1; sleep 600")',
  ])('an abort of %j keeps the state', async (code) => {
    await python.value('kept = 6');
    expect(await python.interrupt(code)).toMatchObject({ error: { name: 'AbortError' }, restarted: false });
    expect(await python.value('kept')).toBe('6');
  });

  test("an interrupt ends the cell's processes, and spares those of earlier cells", async () => {
    await python.value('import subprocess; old = subprocess.Popen(["sleep", "600"])');
    await python.interrupt('new = subprocess.Popen(["sleep", "600"], start_new_session=True); print(1)\nwhile 1: pass');
    expect(await python.value('new.wait(), old.poll()')).toBe('(-9, None)');
  });

  test('endless output ends at the limit', async () => {
    const { error, stdout } = await python.run('while True: print("x" * 9999)');
    expect(error).toMatchObject({ name: 'OutputLimitError', message: expect.stringContaining('16 MiB') });
    expect(stdout.length).toBe(16 * 1024 * 1024);
    expect((await python.run('print("next")')).stdout).toBe('next\n');
  });

  test('a cell that will not stop, a crash and a lack of memory each leave a context that works', async () => {
    const { run, value, interrupt } = await contextAt(daemon, {});
    const notice = expect.stringContaining('context restarted');
    const deaf = await interrupt('import signal; signal.signal(2, signal.SIG_IGN); print(1)\nwhile 1: signal.pause()');
    expect(deaf).toMatchObject({ error: { name: 'AbortError', message: notice }, restarted: true });
    const crash = await run('import ctypes; print("last"); ctypes.string_at(0)');
    expect(crash).toMatchObject({ stdout: 'last\n', error: { name: 'KernelDiedError' }, restarted: true });
    expect(crash.error.message).toContain('SIGSEGV');
    const hungry = await run('import resource as r; r.setrlimit(r.RLIMIT_AS, (2**29, 2**29)); bytearray(2**29)');
    expect(hungry).toMatchObject({ error: { name: 'MemoryError' }, restarted: false });
    expect(await value('1 + 1')).toBe('2');
  });

  test('a missing package is named, with its command', async () => {
    const hide = 'import sys; sys.path[:] = [p for p in sys.path if "dist-packages" not in p]';
    await daemon.run(`mkdir /tmp/bare; echo '${hide}' >/tmp/bare/sitecustomize.py`);
    await expect(contextAt(daemon, { envVars: { PYTHONPATH: '/tmp/bare' } })).rejects.toMatchObject({
      code: 'PYTHON_NOT_AVAILABLE',
      message: expect.stringContaining('apt-get install python3-ipython'),
    });
  });
});

describe('rich results', () => {
  test('come in each format', async () => {
    const { results } = await python.run(`from IPython.display import *
display(HTML('<b>a</b>'), Markdown('# a'), Latex('$a$'), SVG('<svg/>'), JSON({'a': 1}), Javascript('a()'))
display(Image(b'\\xff\\xd8\\xff', format='jpeg'))
{'nan': float('nan'), 'big': 2 ** 64, 'inf': [-1e999]}`);
    expect(results).toMatchObject([
      { html: '<b>a</b>' },
      { markdown: '# a' },
      { latex: '$a$' },
      { svg: '<svg/>' },
      { json: { a: 1 } },
      { javascript: 'a()' },
      { jpeg: '/9j/' },
      { json: { nan: null, big: '18446744073709551616', inf: ['-Infinity'] } },
    ]);
    expect(await python.value('loop = []; loop += [loop, loop]; loop')).toBe('[[...], [...]]');
  });

  test('a table gives data', async () => {
    const { results } = await python.run(`import pandas as pd
pd.DataFrame({'n': [1, 2 ** 60], 'x': [0.5, None], 'd': pd.to_datetime(['2024-01-02', None])}, index=['a', 'b'])`);
    expect(results[0].html).toContain('<table');
    expect(results[0].data).toEqual({
      columns: ['n', 'x', 'd'],
      index: ['a', 'b'],
      rows: [
        [1, 0.5, '2024-01-02T00:00:00'],
        ['1152921504606846976', null, null],
      ],
      totalRows: 2,
    });
  });

  test.each([
    [
      'plt.plot([1, 2], [3, float("nan")], label="L"); plt.axhline(1); plt.title("T"); plt.xlabel("X"); plt.show()',
      {
        type: 'line',
        title: 'T',
        xLabel: 'X',
        series: [
          {
            label: 'L',
            points: [
              [1, 3],
              [2, null],
            ],
          },
        ],
      },
    ],
    [
      'plt.bar(["a", "b"], [3, 4]);',
      {
        type: 'bar',
        series: [
          {
            points: [
              ['a', 3],
              ['b', 4],
            ],
          },
        ],
      },
    ],
    [
      'pd.DataFrame({"p": [1], "q": [2]}, index=["a"]).plot.barh();',
      {
        horizontal: true,
        series: [
          { label: 'p', points: [['a', 1]] },
          { label: 'q', points: [['a', 2]] },
        ],
      },
    ],
    ['plt.scatter([1], [2]); plt.gcf()', { type: 'scatter', series: [{ points: [[1, 2]] }] }],
    [
      'plt.pie([1, 3], labels=["a", "b"]);',
      {
        type: 'pie',
        series: [
          {
            points: [
              ['a', 0.25],
              ['b', 0.75],
            ],
          },
        ],
      },
    ],
    [
      '_, (a, b) = plt.subplots(2); a.plot(pd.to_datetime(["2024-01-02"]), [1]); b.imshow([[1]]);',
      { subplots: [{ series: [{ points: [['2024-01-02T00:00:00', 1]] }] }, { type: 'unknown' }] },
    ],
  ])('%s gives one picture with its data', async (code, chart) => {
    const start = '%matplotlib inline\nimport pandas as pd, matplotlib.pyplot as plt\n';
    const { results, error, stderr } = await python.run(start + code);
    expect({ error, stderr }).toEqual({ error: undefined, stderr: '' });
    expect(results).toMatchObject([{ png: expect.stringMatching(/^iVBORw0KGgo/), chart }]);
  });
});
