// The part of Lambda's Node runtime that matters here: loads a handler, and serves invocations sent over IPC.
import { join } from 'node:path';

const [file, name] = process.env._HANDLER.split('.');
const handler = (await import(join(process.cwd(), `${file}.mjs`)))[name];
// Node 24's runtime has no callbacks, and refuses a handler that takes one.
if (handler.length > 2) throw new Error(`${name} takes a callback.`);

process.on('message', async ({ event, context }) => {
  const result = await handler(event, { ...context, getRemainingTimeInMillis: () => 25_000 });
  process.send({ result, node: process.versions.node });
});
