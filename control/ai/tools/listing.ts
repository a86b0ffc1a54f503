import { CHAT_TOOLS, type ListedTool, type ToolInfo } from '../../../protocol/tools.ts';

/**
 * One schema that an MCP client or a model's API rejects would fail every turn. They want plain `properties`, and no
 * alternatives at the top. A call is still checked against the whole.
 */
function forModels({ allOf, anyOf, oneOf, not, properties, ...rest }: ToolInfo['schema']): ToolInfo['schema'] {
  const plain = Object.entries(properties ?? {}).filter(([, each]) => each !== false);
  return { ...rest, properties: Object.fromEntries(plain.map(([name, each]) => [name, each === true ? {} : each])) };
}

/** A tool as a model is shown it. */
export function listed({ name, purpose, triggers, schema }: ToolInfo): ListedTool {
  const phrases = triggers.map((phrase) => `"${phrase}"`).join(', ');
  return { name, description: `${purpose} For requests such as ${phrases}.`, schema: forModels(schema) };
}

export function isForAgents({ name, shipped }: ToolInfo): boolean {
  return !shipped || !CHAT_TOOLS.some((each) => each === name);
}
