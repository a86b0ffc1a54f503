import { type UseQueryResult, useQuery } from '@tanstack/react-query';
import type { Process } from '../../../sdk/index.ts';
import { LIVE_MS } from '../../app/queries.ts';
import type { TabProps } from '../tab-props.ts';

export const PROCESSES = ['processes'];

export const isLive = ({ status }: Process): boolean => status === 'running' || status === 'starting';

/** An id may be used again once its process has ended. */
export const identityOf = ({ id, startTime }: Process): string => `${id} ${startTime.getTime()}`;

/** Oldest first. */
export function useProcesses({ observer, info }: TabProps): UseQueryResult<Process[]> {
  return useQuery({
    queryKey: [...PROCESSES, info.taskId],
    queryFn: async () => (await observer.listProcesses()).sort((a, b) => Number(a.startTime) - Number(b.startTime)),
    refetchInterval: LIVE_MS,
    gcTime: 0,
  });
}
