import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InvalidArgumentError } from 'commander';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { dollars, seconds, wholeNumber } from '../../../cli/define.ts';
import { readEnvFile } from '../../../cli/env-file.ts';
import { parseRemote as parseLocation } from '../../../cli/location.ts';
import { pipelineFile, templateFile } from '../../../cli/recipes/schemas.ts';
import { readYamlFile } from '../../../cli/recipes/yaml-file.ts';
import { parseRemote, repositoryName } from '../../../containers/sandbox/git/remote.ts';
import { readState } from '../../../containers/sandbox/sessions/shell-state.ts';
import { globMatcher } from '../../../containers/sandbox/system/globs.ts';
import { readLink } from '../../../control/ai/meetings/link.ts';
import { readToolPage } from '../../../control/ai/tools/page.ts';
import { apiKeyOf } from '../../../control/http/exchange.ts';
import { formatTarget, parseTarget } from '../../../control/platform/network/address-rule.ts';
import { decodeCursor, encodeCursor, pageOfList } from '../../../control/platform/table/paging.ts';
import { redactorOf } from '../../../control/tenants/secrets/redact.ts';
import { labelOf, labelOfHost, parseLabel } from '../../../control/workspace/previews/hosts.ts';
import { rangeOf, versionId } from '../../../control/workspace/templates/version-order.ts';
import { AwsError } from '../../../local/aws/service.ts';
import { textsOf, xmlReply } from '../../../local/s3/xml.ts';
import { parseChatMessage } from '../../../protocol/chat-socket.ts';
import { csvCell, inertText } from '../../../protocol/csv.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { createRouter, decodeSegments, parseQuery, splitUrl } from '../../../protocol/router.ts';
import { duration } from '../../../protocol/sandboxes.ts';
import { parseClientMessage } from '../../../protocol/terminals.ts';
import { decodeText, plainText } from '../../../protocol/text.ts';
import { parseJson, validate } from '../../../protocol/validation.ts';
import { baseUrl } from '../../../sdk/client.ts';
import { endpoints } from '../../control/app/endpoints.ts';
import { temporaryFolder } from '../../support/folders.ts';
import { anyText, isNamed, LONG, near, stretched, valueOr, withoutHang } from './support.ts';

const folder = temporaryFolder();

function fileWith(content: string | Uint8Array) {
  writeFileSync(join(folder, 'input'), content);
  return join(folder, 'input');
}

const namesFile = (error) => error.message.startsWith(folder);
const route = createRouter(endpoints);
const redact = redactorOf(['a known secret']);

interface Parser {
  read(text: string): unknown;
  /** Each is read without a refusal. */
  examples: string[];
  isRefusal?(error): boolean;
  /** The most that reaches it, or that a library behind it reads quickly. */
  longest?: number;
}

const option = (read, ...examples): Parser => ({ read, examples, isRefusal: (e) => e instanceof InvalidArgumentError });

const PARSERS: Record<string, Parser> = {
  route: {
    read: (url) => route('GET', decodeSegments(splitUrl(url)[0])),
    examples: ['/v1/sandboxes/a%20b/files?path=x', '/v1/sandbox/a/file/b/c'],
    longest: LIMITS.portHeaderBytes / 8,
  },
  query: { read: parseQuery, examples: ['a=b+c&d=%C3%A9&e'] },
  'JSON body': { read: (text) => parseJson(Buffer.from(text)), examples: ['{"a":[1, "\\""]}'] },
  "terminal's message": {
    read: (text) => parseClientMessage(Buffer.from(text)),
    examples: ['{"type":"input","data":"ls"}', '{"type":"resize","cols":80,"rows":24}'],
  },
  'chat message': {
    read: (text) => parseChatMessage(Buffer.from(text)),
    examples: ['{"message":" Hi"}', '{"type":"resume","turnId":"t","cursor":1}'],
  },
  'table cursor': { read: decodeCursor, examples: [encodeCursor('a#1')] },
  'list cursor': { read: (cursor) => pageOfList([1, 2], { cursor }), examples: ['1'] },
  authorization: { read: (authorization) => apiKeyOf({ headers: { authorization } }), examples: ['Bearer sg_a'] },
  duration: { read: (text) => validate(duration, text, 'it'), examples: [' 1.5 h ', '30 '] },
  'time option': option(seconds, '10m'),
  'count option': option(wholeNumber, '12'),
  'dollars option': option(dollars, ' $1.50'),
  'copy location': { read: parseLocation, examples: ['box:/a/b'] },
  text: { read: (text) => decodeText(Buffer.from(text)), examples: ['\uFEFFa\r\nb\r'] },
  'CSV cell': { read: (text) => csvCell(inertText(text)), examples: [' =a,"b"\n'] },
  'env file': {
    read: (text) => readEnvFile(fileWith(text)),
    examples: [' export A = "b\\n" # c\n', "B='d'\nC=e #f"],
    isRefusal: namesFile,
  },
  pipeline: {
    read: (text) => readYamlFile(fileWith(text), 'pipeline', pipelineFile),
    examples: ['env: &e {A: b}\nsteps:\n  - ls\n  - run: |\n      make\n    timeout: 1m\n    env: *e\nartifacts: [a]'],
    isRefusal: namesFile,
    longest: 500,
  },
  template: {
    read: (text) => readYamlFile(fileWith(text), 'template', templateFile),
    examples: ['name: web\nsize: {cpu: 1024}\nfiles:\n  <<: {"a": ~}\nagents: claude'],
    isRefusal: namesFile,
    longest: 500,
  },
  'git remote': {
    read: (text) => repositoryName(parseRemote(text)),
    examples: ['https://me:p%40ss@git.test:8443/a/b.git/', 'git@[::1]:a/b', '/srv/a'],
    longest: 4096,
  },
  glob: { read: (glob) => globMatcher([glob], '/w')('a/b.js', false), examples: ['./a/**/*.{js,[t]s}/'], longest: 512 },
  address: { read: parseTarget, examples: ['db.test.:5432', '[::1]:80', '0x7f.1:1'] },
  "server's URL": { read: baseUrl, examples: ['https://api.test/a/v1/'] },
  'preview host': {
    read: (host) => parseLabel(labelOfHost({ settings: { previewUrl: 'http://p.test' } }, host) ?? ''),
    examples: ['8080-a-b-token.p.test.:80'],
  },
  'meeting link': {
    read: (text) => readLink({ loopbackMeetings: true }, text),
    examples: [' meet.google.com/abc-d?a=1', 'http://localhost:1/teams/a'],
    longest: 4096,
  },
  version: {
    read: (text) => [versionId(text), rangeOf(text)],
    examples: ['v1.2.3-a.1+b', '>=1.x || ^2 <3'],
    longest: LIMITS.versionBytes,
  },
  "tool's page": { read: readToolPage, examples: ['## Purpose\nA\n## Triggers\n1. "b"'], longest: LIMITS.toolBytes },
  'text to redact': {
    read: redact,
    examples: ['Bearer eyJa.b token: "c" x://d@e --secret sk-f', '-----BEGIN A PRIVATE KEY-----'],
  },
  "shell's state": {
    read: (text) => readState({ file: fileWith(`${text}\0\0end 1`), serial: 1 })?.script,
    examples: ['declare -x A="b\\"c"\n', `declare -a B=(${"[0]=$'\\n' ".repeat(40)})`],
    longest: 4096,
  },
  "S3's XML": {
    read: (xml) => textsOf(xml, 'Key'),
    examples: ['<Key>a&amp;&#10;&#xE9;</Key>'],
    isRefusal: (error) => error instanceof AwsError,
  },
};

describe.for(Object.keys(PARSERS))('%s', (name) => {
  const { read, examples, isRefusal = isNamed, longest = LONG } = PARSERS[name];

  test('any input gives a value or a refusal', () => {
    for (const example of examples) expect(read(example)).toBeDefined();
    fc.assert(fc.property(fc.oneof(near(examples), anyText), (text) => void valueOr(() => read(text), isRefusal)));
  });

  test('so does a long one', () => {
    for (const text of examples.flatMap((example) => [...stretched(example, longest)]))
      withoutHang(() => valueOr(() => read(text), isRefusal), text);
  });
});

describe('what is written is read back', () => {
  const holds = (...args) => fc.assert(fc.property(...args.slice(0, -1), (...values) => void args.at(-1)(...values)));
  const textWithout = (pattern: RegExp) => anyText.map((text) => text.replace(pattern, ''));

  test('a query and a path', () => {
    holds(fc.dictionary(anyText, anyText), fc.array(anyText, { minLength: 1 }), (query, segments) => {
      const [path, search] = splitUrl(`/${segments.map(encodeURIComponent).join('/')}?${new URLSearchParams(query)}`);
      expect([decodeSegments(path), parseQuery(search)]).toEqual([segments, query]);
    });
  });

  test('JSON, up to its depth, whatever brackets its strings hold', () => {
    const brackets = fc.string({ unit: fc.constantFrom(...'[]{}"\\') });
    holds(brackets, fc.integer({ min: LIMITS.jsonDepth - 2, max: LIMITS.jsonDepth + 2 }), (text, depth) => {
      const value = Array.from({ length: depth }).reduce(
        (inner, _, at) => (at % 2 ? [text, inner] : { [text]: inner }),
        0,
      );
      const read = valueOr(() => parseJson(Buffer.from(JSON.stringify(value))));
      expect(read).toEqual(depth <= LIMITS.jsonDepth ? value : undefined);
    });
  });

  test('a cursor', () =>
    holds(fc.string({ minLength: 1 }), (key) => expect(decodeCursor(encodeCursor(key))).toBe(key)));

  test('text, in each encoding and with each line ending', () => {
    const lines = fc.array(textWithout(/[\0\r\n\uFEFF]/g));
    holds(lines, fc.constantFrom('\n', '\r\n', '\r'), fc.constantFrom('', '\uFEFF'), (rest, ending, mark) => {
      const text = mark + ['#', ...rest].join(ending);
      for (const bytes of [Buffer.from(text), Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()])
        expect(decodeText(bytes)).toBe(['#', ...rest].join('\n'));
    });
    holds(fc.uint8Array(), (bytes) => expect(decodeText(bytes) ?? '').not.toMatch(/[\0\r]/));
  });

  test('a row of CSV, in which no cell is a formula', () => {
    holds(fc.array(near(['=1,"a";\r\n', ' @b'])), (cells) => {
      const row = cells.map((cell) => `${csvCell(inertText(cell))},`).join('');
      const read = [...row.matchAll(/(?:"((?:[^"]|"")*)"|([^",\r\n]*)),/gy)];
      const texts = read.map(([, quoted, bare]) => bare ?? quoted.replaceAll('""', '"'));
      expect(texts.map((text, at) => (text === `'${cells[at]}` ? cells[at] : text))).toEqual(cells);
      for (const text of texts) expect(text).not.toMatch(/^\s*[=+\-@]/);
    });
  });

  test('an env file, whatever its comments hold', () => {
    const value = near(['a "b" #\\n\n']).map((text) => plainText(text.toWellFormed().replace(/[\0\uFEFF]/g, '')));
    const comment = near(['a #"b']).map((text) => `#${text.replace(/[\0\r\n]/g, '')}`);
    holds(fc.dictionary(fc.stringMatching(/^[A-Za-z_]\w*$/), value), comment, (env, note) => {
      const lines = Object.entries(env).map(([name, text]) => `${name}="${text.replace(/["\\]/g, '\\$&')}" ${note}`);
      const read = readEnvFile(fileWith([note, ...lines, `BARE_ONE=a b ${note}`].join('\r\n')));
      expect(read).toEqual({ ...env, BARE_ONE: 'a b' });
    });
  });

  test("a git remote's login, which its URL then lacks", () => {
    const word = textWithout(/\p{Control}/gu).map((text) => `x${text}`);
    holds(word, word, (username, password) => {
      const remote = parseRemote(`https://${encodeURIComponent(username)}:${encodeURIComponent(password)}@git.test/a`);
      expect(remote).toEqual({ url: 'https://git.test/a', login: { origin: 'https://git.test', username, password } });
    });
  });

  test('an address', () => {
    holds(near(PARSERS.address.examples), (text) => {
      const target = parseTarget(text);
      expect(target && parseTarget(formatTarget(target))).toEqual(target);
    });
  });

  test('a preview label', () => {
    const [id, token] = [fc.stringMatching(/^[a-z\d_-]{1,40}$/), fc.stringMatching(/^[a-z\d_]{1,16}$/)];
    holds(fc.record({ port: fc.integer({ min: 1024, max: 65_535 }), id, token }), (name) =>
      expect(parseLabel(labelOf(name))).toEqual(name),
    );
  });

  test('a duration', () => {
    const units = fc.constantFrom(...Object.entries({ '': 1, s: 1, M: 60, h: 3600, d: 86_400 }));
    holds(fc.integer({ min: 1 }), units, fc.constantFrom('', ' '), (count, [unit, factor], gap) =>
      expect(duration.parse(['', count, unit, ''].join(gap))).toBe(count * factor),
    );
  });

  test("S3's XML", () => {
    holds(fc.array(near(['a&amp;<b>'])), (Key) => {
      const read = (Key: string[]) => textsOf(xmlReply(200, 'List', { Key }).body, 'Key');
      const fit = Key.map((key) => key.replace(/[^\t\n\r -\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu, ''));
      expect(read(fit)).toEqual(fit);
      if (fit.join() !== Key.join()) expect(() => read(Key)).toThrow('not well-formed');
    });
  });
});
