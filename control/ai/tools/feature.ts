import { hasCode } from '../../../protocol/errors.ts';
import { toolRoutes } from '../../../protocol/tools.ts';
import { sandboxCallOf } from '../../core/sandboxes/call.ts';
import { type Endpoint, serve, Working } from '../../http/endpoint.ts';
import type { Feature } from '../../http/feature.ts';
import { pageOfList } from '../../platform/table/paging.ts';
import { callTool } from './call.ts';
import { reconcileToolCall } from './calls.ts';
import { answerToolRequest, forEachCall, logToolEnd } from './outbox-items.ts';
import { deleteTool, listTools, readTool, registerTool, setToolPolicy } from './registry.ts';

const endpoints: Endpoint[] = [
  serve(toolRoutes.listTools, async ({ platform, caller, query }) => {
    const { items, nextCursor } = pageOfList(await listTools(platform, caller.tenant), query);
    return { tools: items, nextCursor };
  }),

  serve(toolRoutes.getTool, async ({ platform, caller, params }) => {
    const { info, page, handler } = await readTool(platform, caller.tenant, params.tool);
    return { ...info, page, source: caller.role === 'admin' && 'source' in handler ? handler.source : undefined };
  }),

  serve(toolRoutes.registerTool, ({ platform, caller, params, body }) =>
    registerTool(platform, caller.tenant, params.tool, body),
  ),

  serve(toolRoutes.setToolPolicy, ({ platform, caller, params, body }) =>
    setToolPolicy(platform, caller.tenant, params.tool, body),
  ),

  serve(toolRoutes.deleteTool, async ({ platform, caller, params, repeatedSince }) => {
    await deleteTool(platform, caller.tenant, params.tool).catch((error: unknown) => {
      if (repeatedSince === undefined || !hasCode(error, 'TOOL_NOT_FOUND')) throw error;
    });
    return { success: true as const };
  }),

  serve(toolRoutes.runTool, async (call) => {
    const { platform, caller, params, body, requestId, deadline } = call;
    const result = await callTool(platform, {
      caller,
      target: sandboxCallOf(call, params.sandboxId),
      callId: requestId,
      tool: params.tool,
      arguments: body.arguments ?? {},
      confirmed: body.confirmed,
      via: 'api',
      deadline,
    });
    return result ?? new Working({ phase: 'running' });
  }),
];

export const feature: Feature = {
  endpoints,
  due: { 'tool-call': reconcileToolCall },
  outbox: { 'tool-request': forEachCall(answerToolRequest), 'tool-ended': forEachCall(logToolEnd) },
};
