import middy from '@middy/core';
import type { Context, SQSBatchItemFailure, SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import { runJob } from '../../control/app/jobs/run.ts';
import { isTransient } from '../../control/platform/aws-errors.ts';
import type { Platform } from '../../control/platform/platform.ts';
import { invocationLogging } from '../logging.ts';
import { NO_EARLY_TIMEOUT } from '../timeouts.ts';

/** Runs a batch of the queue side by side. Only the messages that failed come again. */
export function createJobsHandler(
  platform: Platform,
): (event: SQSEvent, context: Context) => Promise<SQSBatchResponse> {
  async function run({ body, messageId }: SQSRecord): Promise<SQSBatchItemFailure[]> {
    try {
      await runJob(platform, JSON.parse(body));
      return [];
    } catch (error) {
      platform.log.error('A job failed', { messageId, error });
      platform.metrics.add(isTransient(error) ? { AwsFaults: 1 } : { Errors: 1 });
      return [{ itemIdentifier: messageId }];
    }
  }

  return middy<SQSEvent, SQSBatchResponse>(NO_EARLY_TIMEOUT)
    .use(invocationLogging(platform))
    .handler(async ({ Records }) => ({ batchItemFailures: (await Promise.all(Records.map(run))).flat() }));
}
