import { useQuery } from '@tanstack/react-query';
import type { KeyInfo } from '../../sdk/index.ts';
import { useClient, useIsAdmin } from '../app/session.ts';
import { visible } from '../sandbox/files/paths.ts';

/** The keys of the caller's tenant, and what to call each. A user's key may not list them, and gets their ids. */
export function useKeyNames(): { keys: KeyInfo[]; nameOf(keyId: string): string } {
  const client = useClient();
  const { data: keys = [] } = useQuery({
    queryKey: ['keys'],
    queryFn: () => Array.fromAsync(client.keys.all()),
    enabled: useIsAdmin(),
    staleTime: 10_000,
  });
  return { keys, nameOf: (keyId) => visible(keys.find(({ id }) => id === keyId)?.name || keyId) };
}
