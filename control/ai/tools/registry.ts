import { SandboxError } from '../../../protocol/errors.ts';
import { DEFAULTS, LIMITS, MiB } from '../../../protocol/limits.ts';
import { WORKSPACE } from '../../../protocol/task.ts';
import { plainText } from '../../../protocol/text.ts';
import {
  SHIPPED_TOOLS,
  type ShippedTool,
  type ToolDefinition,
  type ToolInfo,
  type ToolOrder,
  type ToolPolicy,
  type ToolPolicyChanges,
} from '../../../protocol/tools.ts';
import { invalidField } from '../../../protocol/validation.ts';
import type { Platform } from '../../platform/platform.ts';
import type { Draft, Key, Stored } from '../../platform/table/item.ts';
import { iso } from '../../platform/time.ts';
import { checkToolPage, readToolPage } from './page.ts';
import { compileSchema } from './schema.ts';
import { SHIPPED } from './shipped.ts';

/** A registered tool, or only the policy of a shipped one. */
interface ToolRecord extends Stored {
  kind: 'tool';
  definition?: Omit<ToolDefinition, 'policy'>;
  /** The fields that an admin has set. */
  policy: ToolPolicyChanges;
  updatedAt: number;
}

export interface Tool {
  info: ToolInfo;
  page: string;
  handler: ToolOrder['handler'];
}

const DEFAULT_POLICY: Omit<ToolPolicy, 'confirmation'> = {
  enabled: true,
  risk: 'medium',
  roles: ['admin', 'user'],
  allowedPaths: [WORKSPACE],
  restrictedPaths: [],
  maxFileBytes: 10 * MiB,
  formats: null,
  callsPerHour: 1000,
};

function toolKey(tenant: string, name: string): Key {
  return { pk: `tools#${tenant}`, sk: name };
}

function isShipped(name: string): name is ShippedTool {
  return Object.hasOwn(SHIPPED, name);
}

function notFound(name: string): SandboxError {
  return new SandboxError('TOOL_NOT_FOUND', `There is no tool "${name}".`, {
    context: { tool: name },
    suggestion: '`sandgate tools ls` lists them.',
  });
}

function toolOf(name: string, record: Draft<ToolRecord> | undefined): Tool {
  // A tenant's own tool keeps its name, should a later release ship one that is called the same.
  const definition = record?.definition ?? (isShipped(name) && { ...SHIPPED[name], handler: { shipped: name } });
  if (!definition) throw notFound(name);
  const { schema, handler, page, files = {}, secrets = [], timeoutMs = DEFAULTS.toolTimeoutMs } = definition;
  const policy = { ...DEFAULT_POLICY, ...('policy' in definition && definition.policy), ...record?.policy };
  const info: ToolInfo = {
    name,
    ...readToolPage(page),
    shipped: 'shipped' in handler,
    language: 'shipped' in handler ? 'javascript' : handler.language,
    schema,
    files,
    secrets,
    timeoutMs,
    policy: { ...policy, confirmation: policy.confirmation ?? ['high', 'critical'].includes(policy.risk) },
    updatedAt: record && iso(record.updatedAt),
  };
  return { info, page, handler };
}

/** Never cached: a change of policy holds from the next call. */
export async function readTool({ table }: Platform, tenant: string, name: string): Promise<Tool> {
  return toolOf(name, await table.get<ToolRecord>(toolKey(tenant, name)));
}

export async function listTools({ table }: Platform, tenant: string): Promise<ToolInfo[]> {
  const records = new Map((await table.all<ToolRecord>(toolKey(tenant, '').pk)).map((record) => [record.sk, record]));
  return [...new Set([...SHIPPED_TOOLS, ...records.keys()])].sort().map((name) => toolOf(name, records.get(name)).info);
}

async function write(
  { table }: Platform,
  key: Key,
  policy: ToolPolicyChanges | undefined,
  definition?: ToolRecord['definition'],
): Promise<ToolInfo> {
  for (;;) {
    const old = await table.get<ToolRecord>(key);
    const record: Draft<ToolRecord> = {
      ...old,
      ...key,
      kind: 'tool',
      definition: definition ?? old?.definition,
      policy: { ...old?.policy, ...policy },
      updatedAt: Date.now(),
    };
    const { info } = toolOf(key.sk, record);
    if (await table.swap(record)) return info;
  }
}

export function setToolPolicy(
  platform: Platform,
  tenant: string,
  name: string,
  changes: ToolPolicyChanges,
): Promise<ToolInfo> {
  return write(platform, toolKey(tenant, name), changes);
}

function shippedName(name: string): SandboxError {
  return new SandboxError('VALIDATION_FAILED', `${name} is a shipped tool, which cannot be replaced or deleted.`, {
    context: { field: 'tool', value: name },
    suggestion: 'Disable it in its policy, and give yours another name.',
  });
}

export async function registerTool(
  platform: Platform,
  tenant: string,
  name: string,
  { policy, ...given }: ToolDefinition,
): Promise<ToolInfo> {
  const tools = await listTools(platform, tenant);
  if (tools.some((tool) => tool.shipped && tool.name === name)) throw shippedName(name);
  if (tools.filter((tool) => !tool.shipped && tool.name !== name).length >= LIMITS.tools) {
    throw new SandboxError('LIMIT_EXCEEDED', `The tenant has its limit of ${LIMITS.tools} registered tools.`, {
      context: { limit: LIMITS.tools },
      suggestion: 'Delete one with `sandgate tools rm`.',
    });
  }
  await compileSchema(platform, tenant, given.schema);
  // A misspelt name would leave the real argument unchecked.
  const stray = Object.keys(given.files ?? {}).find((each) => !Object.hasOwn(Object(given.schema.properties), each));
  if (stray !== undefined) {
    throw invalidField(`files.${stray}`, `files names "${stray}", which is not among the schema's properties.`);
  }
  const handler = { ...given.handler, source: plainText(given.handler.source) };
  const page = plainText(given.page);
  checkToolPage(page);
  return write(platform, toolKey(tenant, name), policy, { ...given, handler, page });
}

export async function deleteTool(platform: Platform, tenant: string, name: string): Promise<void> {
  if ((await readTool(platform, tenant, name)).info.shipped) throw shippedName(name);
  await platform.table.remove(toolKey(tenant, name));
}
