import type { Command } from 'commander';
import { describe, expect, test } from 'vitest';
import { createProgram } from '../../cli/main.ts';
import manifest from '../../package.json' with { type: 'json' };
import { examplesOf, isListed, isRun, NOT_RUN } from './examples.ts';
import { PAGES, placeOf } from './pages.ts';
import { SCENES } from './scenes.ts';
import { sandgateArguments } from './shell.ts';
import { useStage } from './stage.ts';

const examples = PAGES.flatMap(examplesOf);
const inLanguage = (lang: string) => examples.filter((example) => example.lang === lang);

describe('the README', () => {
  const runPage = useStage();

  test('has examples that work', () => runPage('README.md'));
});

test('every example is run in a scene, or listed with the reason why it is not', () => {
  expect(examples.filter((example) => !isRun(example) && !isListed(example))).toEqual([]);
  expect(NOT_RUN.filter(([pattern]) => !examples.some(({ text }) => pattern.test(text)))).toEqual([]);
  expect(Object.keys(SCENES).filter((page) => !examplesOf(page).some(isRun))).toEqual([]);
});

test('every block of JSON parses', () => {
  for (const block of inLanguage('json')) expect(() => JSON.parse(block.text), placeOf(block)).not.toThrow();
});

test('every npm script that a command names exists', () => {
  const named = inLanguage('sh').flatMap(({ text }) => /^npm run (\S+)/.exec(text)?.[1] ?? []);
  expect(Object.keys(manifest.scripts)).toEqual(expect.arrayContaining(named));
});

/** The CLI's own parser, with nothing behind its commands. Gives its complaint, if it has one. */
function complaintAbout(args: string[]): string | undefined {
  function disarm(command: Command): Command {
    command.exitOverride().configureOutput({ writeOut() {}, writeErr() {} });
    command.commands.forEach(disarm);
    return command;
  }
  const parsed = Symbol('parsed');
  const program = disarm(createProgram()).hook('preAction', () => {
    throw parsed;
  });
  try {
    program.parse(args, { from: 'user' });
  } catch (error) {
    if (error !== parsed && error.exitCode !== 0) return error.message;
  }
}

test('the CLI takes every line that calls it', () => {
  expect(complaintAbout(['dev', '--prot', '0'])).toContain('unknown option');
  const calls = inLanguage('sh').filter(({ text }) => sandgateArguments(text));
  expect(calls.length).toBeGreaterThan(40);
  for (const call of calls) expect.soft(complaintAbout(sandgateArguments(call.text)), placeOf(call)).toBeUndefined();
});
