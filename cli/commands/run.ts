import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { extname, join, parse } from 'node:path';
import { Option } from 'commander';
import { type CellError, type CodeResult, LANGUAGES, type LanguageName } from '../../protocol/interpreter.ts';
import type { ExecutionResult, RunCodeOptions } from '../../sdk/index.ts';
import type { Context } from '../context.ts';
import { type CliCommand, define, repeated, seconds } from '../define.ts';
import { interruption } from '../interrupt.ts';
import { note, printLine, write } from '../output.ts';
import { readTextFile } from '../text-file.ts';
import { EXIT_TIMEOUT } from './exec.ts';

interface RunFlags {
  sandbox?: string;
  language?: LanguageName;
  out?: string;
  env?: string[];
  timeout?: number;
}

const BY_EXTENSION: Record<string, LanguageName> = {
  '.py': 'python',
  '.js': 'javascript',
  '.mjs': 'javascript',
  '.cjs': 'javascript',
  '.ts': 'typescript',
  '.mts': 'typescript',
  '.cts': 'typescript',
};

export function addRun(program: CliCommand): void {
  define(program, 'run', 'Run a Python, JavaScript or TypeScript file, and save its pictures', [
    'sandgate run plot.py                              # in a sandbox that is destroyed afterwards',
    'sandgate run report.py --sandbox demo --out plots # beside the files of "demo"',
  ])
    .argument('<file>', 'a file on this machine')
    .option('-s, --sandbox <id>', 'the sandbox (default: a temporary one)')
    .addOption(
      new Option('-l, --language <name>', "the file's language (default: by its extension)").choices(LANGUAGES),
    )
    .option('-o, --out <dir>', 'where pictures are saved (default: the current folder)')
    .option('-e, --env <name[=value]>', 'set a variable, or pass on your own; may be repeated', repeated)
    .option('-t, --timeout <time>', 'interrupt it after this long, such as 30s or 5m (default: 1h)', seconds)
    .runs(run);
}

async function run(context: Context, file: string, flags: RunFlags): Promise<void> {
  const code = readTextFile(file, 'source file');
  const language = flags.language ?? BY_EXTENSION[extname(file).toLowerCase()];
  if (!language) throw new Error(`The name ${file} does not tell its language. Add --language ${LANGUAGES.join('|')}.`);
  const envVars = context.variables(flags.env);
  const folder = flags.out ?? '.';
  mkdirSync(folder, { recursive: true });

  const pictures: string[] = [];
  const show = async (result: CodeResult): Promise<void> => {
    const path = savePicture(result, join(folder, parse(file).name));
    if (path) pictures.push(path);
    const text = result.markdown ?? result.text ?? result.html ?? result.latex ?? JSON.stringify(result.json);
    if (context.json) return;
    if (path) note(`Saved ${path}`);
    else if (text !== undefined) await printLine(text);
  };
  const options: RunCodeOptions = {
    timeout: flags.timeout && Math.ceil(flags.timeout * 1000),
    signal: interruption(),
    onResult: show,
    onStdout: context.json ? undefined : ({ text }) => write(process.stdout, text),
    onStderr: context.json ? undefined : ({ text }) => write(process.stderr, text),
  };

  const temporary = flags.sandbox === undefined;
  const sandbox = context.sandbox(
    flags.sandbox ?? `run-${randomBytes(6).toString('hex')}`,
    temporary ? { persist: false } : {},
  );
  let own: { id: string } | undefined;
  let execution: ExecutionResult;
  try {
    own = await sandbox.createCodeContext({ language, envVars });
    context.status.clear();
    execution = await sandbox.runCode(code, { ...options, context: own });
  } finally {
    // A failure here must not hide the run's own. What is left ends when the sandbox sleeps.
    await (temporary ? sandbox.destroy() : own && sandbox.deleteCodeContext(own))?.catch(() => {});
  }
  await context.report({ ...execution, pictures }, '');
  const { error } = execution;
  if (!error) return;
  process.exitCode = error.exitCode ?? (/^The cell timed out/.test(error.message) ? EXIT_TIMEOUT : 1);
  if (!context.json) reportError(error, file);
}

function reportError({ name, message, traceback, lineNumber, exitCode }: CellError, file: string): void {
  if (exitCode === 0) return;
  if (exitCode === undefined) for (const line of traceback) note(line.replaceAll('<cell 1>', () => file));
  note(`sandgate: ${file}${lineNumber ? `, line ${lineNumber}` : ''}: ${name}: ${message.split('\n')[0]}`);
}

/** Takes the first free name, so that no earlier file is lost. */
function savePicture({ png, jpeg, svg }: CodeResult, stem: string): string | undefined {
  const [extension, content] = png ? ['png', png] : jpeg ? ['jpg', jpeg] : ['svg', svg];
  if (!content) return undefined;
  for (let number = 1; ; number++) {
    const path = `${stem}-${number}.${extension}`;
    try {
      writeFileSync(path, content, { flag: 'wx', encoding: extension === 'svg' ? 'utf8' : 'base64' });
      return path;
    } catch (error) {
      if (Object(error).code !== 'EEXIST') throw error;
    }
  }
}
