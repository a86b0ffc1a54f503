import { expect, test } from 'vitest';
import { redactorOf } from '../../../../control/tenants/secrets/redact.ts';

const filler = 'a1B2c3D4e5F6g7H8i9J0k1L2m3N4o5P6q7R8';

test.for([
  [`claude sk-ant-api03-${filler} go`, 'claude [redacted] go'],
  [`gh ghp_${filler}`, 'gh [redacted]'],
  [`AKIA${'A'.repeat(16)}`, '[redacted]'],
  [`sg_acme_${'0'.repeat(16)}_${'f'.repeat(48)}`, '[redacted]'],
  [`whsec_${filler}+/=`, '[redacted]'],
  ['git clone https://me:p@ss@host.test/a@b', 'git clone https://[redacted]@host.test/a@b'],
  ["curl -H 'Authorization: Bearer abc.def.ghi' x", "curl -H 'Authorization: Bearer [redacted]' x"],
  [`curl -H "X-API-Key: ${filler}"`, 'curl -H "X-API-Key: [redacted]"'],
  ['DB_PASSWORD="two words" run --token abc', 'DB_PASSWORD=[redacted] run --token [redacted]'],
  ['{"apiKey": "abc"}', '{"apiKey": [redacted]}'],
  ['-----BEGIN RSA PRIVATE KEY-----\nabc\n', '[redacted]'],
])('%s is redacted by its shape', ([text, expected]) => {
  expect(redactorOf([])(text)).toBe(expected);
});

test.for(['npm run task-with-a-rather-long-name', 'Unexpected token: }', 'git@host.test:a/b.git'])(
  '%s stays',
  (text) => {
    expect(redactorOf(['run'])(text)).toBe(text);
  },
);

test('a stored value is hidden in its usual spellings, and where the text was cut', () => {
  const secret = 'p$&ss "word"/1';
  const text = [secret, JSON.stringify(secret), encodeURIComponent(secret)].join(' ');
  expect(redactorOf(['p$&ss "', `${secret}\n`])(text)).toBe('[redacted] "[redacted]" [redacted]');
  expect(redactorOf([filler])(btoa(filler))).toBe('[redacted]');
  expect(redactorOf([filler], 15)(`echo ${filler}`.slice(0, 15))).toBe('echo [redacted]');
});
