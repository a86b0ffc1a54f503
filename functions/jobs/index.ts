import type {
  CdkCustomResourceEvent,
  CdkCustomResourceIsCompleteResponse,
  CdkCustomResourceResponse,
} from 'aws-lambda';
import { platformFromEnv } from '../../control/app/create-platform.ts';
import { emptyCluster } from '../../control/app/jobs/drain.ts';
import { createJobsHandler } from './handler.ts';

const platform = platformFromEnv();

export const handler = createJobsHandler(platform);

/** The physical id never changes, or an update would be followed by a delete, and so by a drain. */
export async function acknowledge(event: CdkCustomResourceEvent): Promise<CdkCustomResourceResponse> {
  return { PhysicalResourceId: event.RequestType === 'Create' ? 'drain' : event.PhysicalResourceId };
}

/** Holds up the deletion of the stack until every sandbox is saved and its task has stopped. */
export async function drain(event: CdkCustomResourceEvent): Promise<CdkCustomResourceIsCompleteResponse> {
  return event.RequestType !== 'Delete' || (await emptyCluster(platform))
    ? { IsComplete: true }
    : { IsComplete: false };
}
