import * as z from 'zod';
import { done, nextCursor, pageQuery, resourceId, systemText, timestamp } from './common.ts';
import { errorBody } from './errors.ts';
import { failureEvent, logQuery } from './event-log.ts';
import { LIMITS } from './limits.ts';
import { availability, modelId, passedOver } from './models.ts';
import { route } from './route.ts';
import { sandboxId } from './sandboxes.ts';
import { costAlert, tokenUsage } from './spending.ts';
import { toolQuestion, toolResult } from './tools.ts';

/** Null, like leaving it out at the start, gives each its default. */
const conversationSettings = z.strictObject({
  /** By default, the start of the first message. */
  title: systemText(LIMITS.chatTitleBytes).nullish(),
  /** By default, the tenant's default at each turn. */
  model: modelId.nullish(),
  /** Instructions that the model gets before every turn. */
  system: systemText(LIMITS.chatSystemBytes).nullish(),
  /** Gives the model the tenant's tools in this sandbox, which starts when one is first used. */
  sandboxId: sandboxId.nullish(),
  /** How many times one turn may call the model. */
  maxSteps: z.int().min(1).max(LIMITS.chatSteps).nullish(),
});
export type ConversationSettings = z.output<typeof conversationSettings>;

/** In US dollars. Null if the price of a model that answered is not known. */
const cost = z.number().nullable();

const conversationInfo = z.object({
  id: resourceId,
  title: z.string().nullable(),
  model: z.string().nullable(),
  system: z.string().nullable(),
  sandboxId: z.string().nullable(),
  maxSteps: z.int(),
  createdAt: timestamp,
  updatedAt: timestamp,
  /** How many have ended. */
  turns: z.int(),
  usage: tokenUsage,
  cost,
  /** The turn that is going on. */
  turnId: resourceId.optional(),
});
export type ConversationInfo = z.output<typeof conversationInfo>;

export const turnOptions = z.strictObject({
  /** Chosen by the client, so that a repeat never starts the turn twice. By default, the request id. */
  id: resourceId.optional(),
  /** For this turn alone. */
  model: modelId.optional(),
  /** How long, in ms, a confirmation waits before it counts as denied. */
  confirmationTimeout: z.int().positive().max(LIMITS.chatTurnMs).optional(),
});
export type TurnOptions = z.output<typeof turnOptions>;

export const chatMessage = systemText(LIMITS.promptBytes).regex(/\S/, 'must not be empty');

const toolCall = z.object({ id: z.string(), tool: z.string(), arguments: z.unknown() });

const toolOutput = z.object({
  failed: z.boolean(),
  /** What the model was told: what the tool printed, cut to a limit, or why it failed. */
  output: z.string(),
  files: toolResult.shape.files,
});
export type ToolOutput = z.output<typeof toolOutput>;

/** `id` is that of the tool call. */
const chatConfirmation = toolCall.extend({ ...toolQuestion.shape, expiresAt: timestamp });
export type ChatConfirmation = z.output<typeof chatConfirmation>;

const stopReason = z.enum(['end_turn', 'max_tokens', 'max_steps', 'refusal', 'cancelled']);
export type StopReason = z.output<typeof stopReason>;

const chatEvents = [
  z.object({ type: z.literal('start'), turnId: resourceId, timestamp }),
  /** Who answers, before its first token. `passedOver` has those that were asked first and failed. */
  z.object({ type: z.literal('model'), model: z.string(), passedOver: z.array(passedOver) }),
  z.object({ type: z.literal('chunk'), content: z.string() }),
  toolCall.extend({ type: z.literal('tool_call') }),
  chatConfirmation.extend({ type: z.literal('confirmation') }),
  z.object({
    type: z.literal('confirmation_result'),
    id: z.string(),
    outcome: z.enum(['allowed', 'denied', 'expired']),
  }),
  toolOutput.extend({ type: z.literal('tool_result'), id: z.string(), tool: z.string() }),
  /** Of one call to a model. */
  z.object({ type: z.literal('usage'), model: z.string(), usage: tokenUsage, cost }),
  z.object({ type: z.literal('notice'), message: z.string() }),
  z.object({
    type: z.literal('model_status_update'),
    modelId: z.string(),
    status: availability.shape.status,
    message: z.string(),
    alternativeModels: z.array(z.string()),
  }),
  costAlert.extend({ type: z.literal('cost_alert') }),
  z.object({
    type: z.literal('complete'),
    stopReason,
    model: z.string().nullable(),
    usage: tokenUsage,
    cost,
    metadata: z.object({ duration: z.number(), chunks: z.int(), totalChars: z.int() }),
    timestamp,
  }),
  failureEvent,
] as const;

const chatEvent = z.discriminatedUnion('type', chatEvents);
export type ChatEvent = z.output<typeof chatEvent>;

export const LAST_CHAT_EVENTS: readonly string[] = ['complete', 'error'];

const replyPart = z.discriminatedUnion('type', [
  z.object({ type: z.literal('text'), text: z.string() }),
  /** A call without a result still runs, or was cut short by the end of its turn. */
  toolCall.extend({ type: z.literal('tool'), result: toolOutput.optional() }),
]);
export type ReplyPart = z.output<typeof replyPart>;

/** What a turn's events add up to. */
const chatReply = z.object({
  status: z.enum(['running', 'complete', 'cancelled', 'failed']),
  /** The model that answered. */
  model: z.string().nullable(),
  passedOver: z.array(passedOver),
  parts: z.array(replyPart),
  notices: z.array(z.string()),
  /** The question that waits for an answer. */
  confirmation: chatConfirmation.optional(),
  usage: tokenUsage,
  cost,
  stopReason: stopReason.optional(),
  error: errorBody.pick({ code: true, message: true, context: true }).optional(),
  endedAt: timestamp.optional(),
});
export type ChatReply = z.output<typeof chatReply>;

/** A message and its reply. One that is running has an empty reply here: read its events. */
const chatTurn = chatReply.extend({
  id: resourceId,
  message: z.string(),
  /** It ran the message of that turn again. Later turns see only the newest answer. */
  rerunOf: resourceId.optional(),
  createdAt: timestamp,
});
export type ChatTurn = z.output<typeof chatTurn>;

const CONVERSATION = '/v1/conversations/{conversationId}';
const conversationParams = z.object({ conversationId: resourceId });
const turnParams = conversationParams.extend({ turnId: resourceId });

export const chatRoutes = {
  createConversation: route({
    method: 'POST',
    path: '/v1/conversations',
    summary: 'Begin a conversation',
    body: conversationSettings.extend({ id: resourceId.optional() }),
    reply: conversationInfo,
  }),
  listConversations: route({
    method: 'GET',
    path: '/v1/conversations',
    summary: 'List conversations, newest first',
    query: z.strictObject({ ...pageQuery, sandboxId: sandboxId.optional() }),
    reply: z.object({ conversations: z.array(conversationInfo), nextCursor }),
  }),
  getConversation: route({
    method: 'GET',
    path: CONVERSATION,
    summary: 'Get a conversation',
    params: conversationParams,
    reply: conversationInfo,
  }),
  updateConversation: route({
    method: 'PATCH',
    path: CONVERSATION,
    summary: "Switch a conversation's model, or change its other settings, from its next turn on",
    params: conversationParams,
    body: conversationSettings,
    reply: conversationInfo,
  }),
  /** 202 while there is more to delete. */
  deleteConversation: route({
    method: 'DELETE',
    path: CONVERSATION,
    summary: 'Stop its reply, and delete a conversation with all that it stored',
    action: 'chat.delete',
    params: conversationParams,
    reply: done,
  }),
  listTurns: route({
    method: 'GET',
    path: `${CONVERSATION}/turns`,
    summary: "List a conversation's messages and their replies, oldest first",
    params: conversationParams,
    query: z.strictObject(pageQuery),
    reply: z.object({ turns: z.array(chatTurn), nextCursor }),
  }),
  sendMessage: route({
    method: 'POST',
    path: `${CONVERSATION}/turns`,
    summary: 'Send a message, and read the events of its reply',
    params: conversationParams,
    body: turnOptions.extend({ message: chatMessage }),
    reply: { events: chatEvent },
  }),
  rerunTurn: route({
    method: 'POST',
    path: `${CONVERSATION}/rerun`,
    summary: 'Answer the last message again, and read the events of the new reply',
    params: conversationParams,
    body: turnOptions,
    reply: { events: chatEvent },
  }),
  turnEvents: route({
    method: 'GET',
    path: `${CONVERSATION}/turns/{turnId}/events`,
    summary: "Read a reply's events from a cursor",
    params: turnParams,
    query: logQuery.pick({ cursor: true }),
    reply: { events: chatEvent },
  }),
  /** It may overtake the message, so an unknown id is remembered and never runs. It replies once the turn has ended. */
  cancelTurn: route({
    method: 'POST',
    path: `${CONVERSATION}/turns/{turnId}/cancel`,
    summary: 'Cancel a reply',
    params: turnParams,
    reply: done,
  }),
  confirmTool: route({
    method: 'POST',
    path: `${CONVERSATION}/turns/{turnId}/confirmations/{callId}`,
    summary: 'Allow or deny a tool call that waits for a confirmation',
    params: turnParams.extend({ callId: resourceId }),
    body: z.strictObject({ allow: z.boolean() }),
    reply: done,
  }),
  locateChatSocket: route({
    method: 'GET',
    path: `${CONVERSATION}/socket`,
    summary: "Get the address of a conversation's WebSocket, with a ticket that is good for a minute",
    params: conversationParams,
    reply: z.object({ url: z.string(), expiresAt: timestamp }),
  }),
};
