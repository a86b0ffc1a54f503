import { readFileSync, statSync } from 'node:fs';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';

// Runs in the sandbox, as an agent would: lists the tools, or makes the call in its argument.
const { command, args } = JSON.parse(readFileSync('/tmp/entry.json', 'utf8'));
const client = new Client({ name: 'test', version: '1.0.0' });
await client.connect(new StdioClientTransport({ command, args }));

const giveUp = new AbortController();
setInterval(() => statSync('/tmp/give-up', { throwIfNoEntry: false }) && giveUp.abort(), 20).unref();
const call = process.env.CALL && JSON.parse(process.env.CALL);
const reply = call ? client.callTool(call, undefined, { signal: giveUp.signal }) : client.listTools();
console.log(JSON.stringify(await reply.catch((error) => ({ failure: error.message }))));
await client.close();
