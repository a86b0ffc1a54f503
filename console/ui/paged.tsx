import { type QueryKey, type UseInfiniteQueryResult, useInfiniteQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { Button } from './button.tsx';

/** A page as the API gives it, which names the field of its items after what they are. */
type Page<Field extends string> = Record<Field, unknown[]> & { nextCursor?: string };

/** A live listing that is too long to read whole. Its `data` is the items of the pages read so far. */
export function usePaged<Field extends string, Listed extends Page<Field>>(
  queryKey: QueryKey,
  field: Field,
  getPage: (cursor: string | undefined) => Promise<Listed>,
  everyMs: number,
): UseInfiniteQueryResult<Listed[Field][number][]> {
  return useInfiniteQuery({
    queryKey,
    initialPageParam: undefined as string | undefined,
    async queryFn({ pageParam, signal }) {
      let page = await getPage(pageParam);
      // A page may be empty without being the last.
      while (page[field].length === 0 && page.nextCursor && !signal.aborted) page = await getPage(page.nextCursor);
      return page;
    },
    getNextPageParam: (page) => page.nextCursor,
    select: ({ pages }) => pages.flatMap((page) => page[field]),
    // Each look reads every page again.
    refetchInterval: ({ state }) => everyMs * (state.data?.pages.length ?? 1),
  });
}

export function ShowMore({ query }: { query: UseInfiniteQueryResult }): ReactNode {
  if (!query.hasNextPage) return null;
  return (
    <Button isPending={query.isFetchingNextPage} onPress={() => query.fetchNextPage()}>
      Show older
    </Button>
  );
}
