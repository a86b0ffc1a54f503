import type { SendMessageBatchRequestEntry } from '@aws-sdk/client-sqs';
import * as z from 'zod';
import type { Service } from './aws/service.ts';
import type * as Sqs from './aws/sqs.ts';
import { backOff } from './time.ts';

/** A job is a hint: it may come twice, late or never, and the next sweep does whatever it did not. */
export interface Job {
  type: string;
}

/** Call it to make a job of its type. */
export interface JobType<Fields> {
  (fields: Fields): Job;
  type: string;
  schema: z.ZodType<Fields>;
}

export function jobType<Fields extends object>(type: string, schema: z.ZodType<Fields>): JobType<Fields> {
  return Object.assign((fields: Fields) => ({ type, ...fields }), { type, schema });
}

export const noFields = z.object({});

/** The fields of a job that is about one of a tenant's things. */
export const tenantAndId = z.object({ tenant: z.string(), id: z.string() });

const MESSAGES_PER_BATCH = 10;
const MAX_TRIES = 3;

export class JobQueue {
  readonly #sqs: Service<typeof Sqs>;
  readonly #url: string;

  constructor(sqs: Service<typeof Sqs>, url: string) {
    this.#sqs = sqs;
    this.#url = url;
  }

  send(...jobs: Job[]): Promise<void> {
    return this.sendAfter(0, ...jobs);
  }

  async sendAfter(seconds: number, ...jobs: Job[]): Promise<void> {
    for (let start = 0; start < jobs.length; start += MESSAGES_PER_BATCH) {
      const Entries = jobs
        .slice(start, start + MESSAGES_PER_BATCH)
        .map((each, index) => ({ Id: String(index), MessageBody: JSON.stringify(each), DelaySeconds: seconds }));
      await this.#sendBatch(Entries);
    }
  }

  /** SQS answers 200 even when entries failed, so the client's own retries never see those. */
  async #sendBatch(Entries: SendMessageBatchRequestEntry[], tries = 1): Promise<void> {
    const { client, SendMessageBatchCommand } = await this.#sqs();
    const { Failed = [] } = await client.send(new SendMessageBatchCommand({ QueueUrl: this.#url, Entries }));
    if (Failed.length === 0) return;
    if (tries === MAX_TRIES || Failed.some((each) => each.SenderFault))
      throw new Error(`SQS refused ${Failed.length} jobs: ${Failed[0]?.Code}`);
    await backOff(tries);
    const failed = Entries.filter(({ Id }) => Failed.some((each) => each.Id === Id));
    return this.#sendBatch(failed, tries + 1);
  }
}
