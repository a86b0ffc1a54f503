import { chatRoutes } from '../../../protocol/chat.ts';
import { queryInteger } from '../../../protocol/common.ts';
import { type Route, routeUrl } from '../../../protocol/route.ts';
import { validate } from '../../../protocol/validation.ts';
import { socketUrlOf } from '../../core/sockets/connections.ts';
import { issueTicket, SOCKET_TICKET_MS } from '../../core/sockets/tickets.ts';
import { socketOrigin } from '../../core/sockets/upgrade.ts';
import { type Call, type CallBase, type Endpoint, serve, Working } from '../../http/endpoint.ts';
import { headerOf } from '../../http/exchange.ts';
import { type Feature, handleJob } from '../../http/feature.ts';
import { announceStatusJob } from '../models/health.ts';
import { beginTurn } from './begin.ts';
import { createConversation, listConversations, reconcileConversation, updateConversation } from './conversations.ts';
import { deleteConversation, finishChatDeletion } from './delete.ts';
import { eventsReply } from './events.ts';
import { type LogReader, openReader } from './reader.ts';
import { type ConversationRecord, describeConversation, readConversation } from './record.ts';
import { announceStatus } from './socket/status.ts';
import { cancelTurn, confirmTool } from './steer.ts';
import { catchUp, listTurns } from './turns.ts';

type ChatCall = CallBase & { params: { conversationId: string } };

const DONE = { success: true } as const;

function read({ platform, caller, params }: ChatCall): Promise<ConversationRecord> {
  return readConversation(platform, { tenant: caller.tenant, id: params.conversationId });
}

/** A client that has seen a reply end finds it ended here too. */
async function readCaughtUp(call: ChatCall): Promise<ConversationRecord> {
  return catchUp(call.platform, await read(call));
}

function serveEvents<R extends Route>(route: R, open: (call: Call<R>) => Promise<LogReader>): Endpoint {
  return { route, handle: async (call) => eventsReply(call, await open(call as Call<R>)) };
}

const endpoints: Endpoint[] = [
  serve(chatRoutes.createConversation, async ({ platform, caller, requestId, body: { id = requestId, ...settings } }) =>
    describeConversation(await createConversation(platform, caller, { id, requestId, settings })),
  ),

  serve(chatRoutes.listConversations, ({ platform, caller, query }) =>
    listConversations(platform, caller.tenant, query),
  ),

  serve(chatRoutes.getConversation, async (call) => describeConversation(await readCaughtUp(call))),

  serve(chatRoutes.updateConversation, async (call) =>
    describeConversation(await updateConversation(call.platform, call.caller, await readCaughtUp(call), call.body)),
  ),

  serve(chatRoutes.deleteConversation, async ({ platform, caller, params, requestId, deadline }) => {
    const name = { tenant: caller.tenant, id: params.conversationId };
    return (await deleteConversation(platform, name, requestId, deadline)) ? DONE : new Working({ phase: 'deleting' });
  }),

  serve(chatRoutes.listTurns, async (call) => listTurns(call.platform, await readCaughtUp(call), call.query)),

  serveEvents(chatRoutes.sendMessage, ({ platform, caller, params, body, requestId }) =>
    beginTurn(platform, caller, params.conversationId, { id: requestId, ...body }),
  ),

  serveEvents(chatRoutes.rerunTurn, ({ platform, caller, params, body, requestId }) =>
    beginTurn(platform, caller, params.conversationId, { id: requestId, ...body }),
  ),

  serveEvents(chatRoutes.turnEvents, async (call) => {
    const lastEventId = headerOf(call.request, 'last-event-id');
    const cursor = lastEventId ? validate(queryInteger(), lastEventId, 'Last-Event-ID') : call.query.cursor;
    return openReader(call.platform, await read(call), call.params.turnId, cursor);
  }),

  serve(chatRoutes.cancelTurn, async (call) => {
    const hasEnded = await cancelTurn(call.platform, await read(call), call.params.turnId, call.deadline);
    return hasEnded ? DONE : new Working({ phase: 'cancelling' });
  }),

  serve(chatRoutes.confirmTool, async (call) => {
    await confirmTool(call.platform, call.caller, await read(call), { ...call.params, ...call.body });
    return DONE;
  }),

  // A browser is never told why a socket was refused, so whatever can be wrong is found here.
  serve(chatRoutes.locateChatSocket, async (call) => {
    const { platform, request, caller, params } = call;
    await read(call);
    const path = routeUrl(chatRoutes.locateChatSocket.path, params);
    const { ticket, expiresAt } = await issueTicket(platform, caller, path, SOCKET_TICKET_MS);
    const url =
      request.door === 'gateway'
        ? socketOrigin(request) + routeUrl(path, {}, { ticket })
        : socketUrlOf(platform) + routeUrl('', {}, { ...params, ticket });
    return { url, expiresAt };
  }),
];

export const feature: Feature = {
  endpoints,
  jobs: [handleJob(announceStatusJob, (platform, { tenant, provider }) => announceStatus(platform, tenant, provider))],
  due: { conversation: reconcileConversation, 'chat-remains': finishChatDeletion },
};
