import middy from '@middy/core';
import type { Context } from 'aws-lambda';
import { runReply } from '../../control/ai/chat/reply.ts';
import { runModelTool } from '../../control/ai/chat/rewrite.ts';
import { answerConnection } from '../../control/ai/chat/socket/connection.ts';
import type { Work } from '../../control/ai/chat/work.ts';
import type { Platform } from '../../control/platform/platform.ts';
import { invocationLogging } from '../logging.ts';
import { NO_EARLY_TIMEOUT } from '../timeouts.ts';

/** Does, for the serverless door, the chat's work that outlasts a request. */
export function createChatHandler(platform: Platform): (event: Work, context: Context) => Promise<void> {
  return middy<Work, void>(NO_EARLY_TIMEOUT)
    .use(invocationLogging(platform))
    .handler((work) => {
      if (work.type === 'reply') return runReply(platform, work);
      return work.type === 'tool' ? runModelTool(platform, work.call) : answerConnection(platform, work);
    });
}
