import * as z from 'zod';
import { MiB } from '../../protocol/limits.ts';
import type { AwsService } from '../aws/endpoint.ts';
import { jsonService, operation } from '../aws/json-service.ts';
import { AwsError } from '../aws/service.ts';
import type { Queue } from './queue.ts';

const MAX_BATCH_ENTRIES = 10;
const XML_TEXT = /^[\t\n\r -\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]*$/u;

const message = z.strictObject({
  MessageBody: z
    .string()
    .min(1)
    .refine((text) => Buffer.byteLength(text) <= MiB, 'must be no more than 1 MiB')
    .regex(XML_TEXT, 'holds a character that XML lacks'),
  DelaySeconds: z.int().min(0).max(900).default(0),
});
const entry = message.extend({ Id: z.string().regex(/^[\w-]{1,80}$/) });

export function sqsService(queue: Queue, queueUrl: string): AwsService {
  function send(url: string, { MessageBody, DelaySeconds }: z.output<typeof message>): object {
    if (url !== queueUrl) throw new AwsError(400, 'QueueDoesNotExist', 'The specified queue does not exist.');
    const { id, md5 } = queue.send(MessageBody, DelaySeconds * 1000);
    return { MessageId: id, MD5OfMessageBody: md5 };
  }

  const SendMessage = operation(message.extend({ QueueUrl: z.string() }), (input) => send(input.QueueUrl, input));

  const batch = z.strictObject({ QueueUrl: z.string(), Entries: z.array(entry) });
  const SendMessageBatch = operation(batch, ({ QueueUrl, Entries }) => {
    if (Entries.length === 0) throw new AwsError(400, 'EmptyBatchRequest', 'There should be at least one entry.');
    if (Entries.length > MAX_BATCH_ENTRIES)
      throw new AwsError(
        400,
        'TooManyEntriesInBatchRequest',
        `Maximum number of entries per request are ${MAX_BATCH_ENTRIES}.`,
      );
    if (new Set(Entries.map(({ Id }) => Id)).size < Entries.length)
      throw new AwsError(400, 'BatchEntryIdsNotDistinct', 'Two or more batch entries in the request have the same Id.');
    if (Entries.reduce((bytes, each) => bytes + Buffer.byteLength(each.MessageBody), 0) > MiB)
      throw new AwsError(400, 'BatchRequestTooLong', 'The messages together are longer than the limit.');
    return { Successful: Entries.map((each) => ({ Id: each.Id, ...send(QueueUrl, each) })), Failed: [] };
  });

  return jsonService({
    name: 'sqs',
    operations: { SendMessage, SendMessageBatch },
    resourceOf: ({ QueueUrl }) => ({ queue: QueueUrl }),
    throttlingCode: 'RequestThrottled',
  });
}
