import { type Block, blocksOf } from './pages.ts';
import { SCENES } from './scenes.ts';
import { commandsOf } from './shell.ts';

/** What is not run, and why. Its TypeScript is still type-checked, its JSON parsed, and its `sandgate` line parsed by the CLI. */
export const NOT_RUN: [RegExp, string][] = [
  [/npx cdk |^aws |^export SANDGATE_|doctor (-- )?account|^fields @timestamp/, 'It needs an AWS account.'],
  [/^npm install$|^sandgate agent run /, 'It installs from the internet.'],
  [
    /^sandgate meeting start |client\.meetings\.start/,
    'It needs a live meeting. test/control/ai/meetings/ has imitations.',
  ],
  [/^FROM |^node scripts\/image\.mjs /, 'It needs Docker.'],
  [/^node scripts\/version\.mjs |^\$EDITOR |^git commit /, 'It changes the checkout, and publishes a release.'],
  [/^(\w+=\w+ )?npm start|^sandgate dev\b/, 'It serves until Ctrl-C. test/cli/dev.full.test.ts runs it.'],
  [/^(\w+=\S+ )*npm (test|run (bench|soak|doctor))\b|sandgate doctor deployment/, 'It is a suite of checks itself.'],
  [
    /^sandgate shell |new SandboxAddon/,
    'It needs a terminal or a browser. test/control/workspace/terminals/ has both.',
  ],
  [/^\/\/ control\//, 'It is a sketch of source.'],
  [/^-import /, 'It is a diff.'],
  [/^\{\s+"(id|code|type|context)":|^\$ sandgate /, 'It shows output, or settings.'],
  [/^SDK, CLI, console|^sandgate-init /, 'It is a diagram.'],
];

/** The path under which the page's scene saves this block, if it shows a file. */
export function savedAs({ page, text }: Block): string | undefined {
  return Object.entries(SCENES[page]?.saves ?? {}).find(([, start]) => text.startsWith(start))?.[0];
}

/** Each block that shows no file, and of a shell's block each command. */
export function examplesOf(page: string): Block[] {
  return blocksOf(page)
    .filter((block) => !savedAs(block))
    .flatMap((block) => (block.lang === 'sh' ? commandsOf(block) : [block]));
}

export const isListed = ({ text }: Block) => NOT_RUN.some(([pattern]) => pattern.test(text));

/** No other command is run, since it might act on this machine or on an account. */
export function isRun(example: Block): boolean {
  const { page, lang, text } = example;
  const callsSandgate = /^(npx |(git diff|tar -c \w+) \| )?sandgate |^curl (-N )?"\$SANDGATE_URL\//.test(text);
  return page in SCENES && !isListed(example) && (lang === 'ts' || (lang === 'sh' && callsSandgate));
}
