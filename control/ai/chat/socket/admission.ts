import * as z from 'zod';
import { chatRoutes } from '../../../../protocol/chat.ts';
import { routeUrl } from '../../../../protocol/route.ts';
import { validate } from '../../../../protocol/validation.ts';
import { admitSocket } from '../../../core/sockets/tickets.ts';
import type { HttpRequest } from '../../../http/exchange.ts';
import type { Platform } from '../../../platform/platform.ts';
import { readConversation } from '../record.ts';

const { path, params } = chatRoutes.locateChatSocket;
const socketQuery = z.strictObject({ ...params.shape, ticket: z.string().optional() });

/** Checks a request for a conversation's socket, which has a ticket in its query or a key in a header. */
export async function admitToConversation(
  platform: Platform,
  headers: HttpRequest['headers'],
  query: Record<string, string | undefined>,
): Promise<{ keyId: string; conversationId: string }> {
  const { conversationId, ticket } = validate(socketQuery, query, 'the URL');
  const fits = (given: string): boolean => given === routeUrl(path, { conversationId });
  const { caller } = await admitSocket(platform, { headers }, ticket, fits);
  await readConversation(platform, { tenant: caller.tenant, id: conversationId });
  return { keyId: caller.keyId, conversationId };
}
