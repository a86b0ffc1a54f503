import { createHmac, randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { verifyWebhook } from '../../../../sdk/index.ts';

const key = randomBytes(32);
const secret = `whsec_${key.toString('base64')}`;
const body = '{"type":"run.finished","data":{"runId":"é"}}';

function signed(secondsAgo = 0) {
  const seconds = Math.floor(Date.now() / 1000) - secondsAgo;
  const signature = createHmac('sha256', key).update(`dlv_1.${seconds}.${body}`).digest('base64');
  return { 'Webhook-Id': 'dlv_1', 'webhook-timestamp': String(seconds), 'webhook-signature': `v1,${signature}` };
}

test('a genuine request gives its event, as text or bytes, with either kind of headers', async () => {
  expect(await verifyWebhook({ body, headers: signed(), secret: `${secret}\r\n` })).toEqual(JSON.parse(body));
  const bytes = new TextEncoder().encode(body).buffer;
  expect(await verifyWebhook({ body: bytes, headers: new Headers(signed()), secret })).toEqual(JSON.parse(body));
});

test.for([
  ['another body', { body: `${body} ` }, /does not match/],
  ['another id', { headers: { ...signed(), 'Webhook-Id': 'dlv_2' } }, /does not match/],
  ['another secret', { secret: `whsec_${randomBytes(32).toString('base64')}` }, /does not match/],
  ['a malformed signature', { headers: { ...signed(), 'webhook-signature': 'v1,!' } }, /does not match/],
  ['an old request', { headers: signed(400) }, /300 s from now/],
  ['no headers', { headers: {} }, /no webhook-id header/],
] as const)('%s is rejected', async ([, change, message]) => {
  const error = await verifyWebhook({ body, headers: signed(), secret, ...change }).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'INVALID_SIGNATURE', message: expect.stringMatching(message) });
});

test('a parsed body and a missing secret are named', async () => {
  await expect(verifyWebhook({ body: JSON.parse(body), headers: signed(), secret })).rejects.toThrow(/Parsed JSON/);
  await expect(verifyWebhook({ body, headers: signed(), secret: undefined })).rejects.toThrow(/whsec_/);
});
