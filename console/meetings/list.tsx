import { useInfiniteQuery, useQuery } from '@tanstack/react-query';
import { Captions, Plus } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { useLocation } from 'wouter';
import { type MeetingInfo, PLATFORM_TITLES } from '../../protocol/meetings.ts';
import { LIVE_MS } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { useUrlState } from '../app/url-state.ts';
import { Button } from '../ui/button.tsx';
import { Select } from '../ui/fields.tsx';
import { formatNumber } from '../ui/format.ts';
import { Page } from '../ui/page.tsx';
import { EmptyState } from '../ui/states.tsx';
import { type Column, NameLink, QueryTable } from '../ui/table.tsx';
import { Time } from '../ui/time.tsx';
import { StartDialog } from './start-dialog.tsx';
import { StatusBadge } from './status.tsx';

const EXAMPLE = `await client.meetings.start({
  url: 'https://meet.google.com/abc-defg-hij',
  callbackUrl: 'https://example.com/events',
});`;

const hrefOf = ({ meetingId }: MeetingInfo): string => `/meetings/${meetingId}`;

const COLUMNS: Column<MeetingInfo>[] = [
  {
    header: 'Title',
    cell: (meeting) => <NameLink href={hrefOf(meeting)}>{meeting.title}</NameLink>,
  },
  { header: 'Status', width: 130, cell: ({ status }) => <StatusBadge status={status} /> },
  { header: 'Project', wideOnly: true, cell: ({ project }) => <div className="truncate">{project}</div> },
  { header: 'Platform', width: 150, wideOnly: true, cell: ({ platform }) => PLATFORM_TITLES[platform] },
  {
    header: 'Segments',
    width: 100,
    align: 'end',
    wideOnly: true,
    cell: ({ segmentCount }) => formatNumber(segmentCount),
  },
  { header: 'Started', width: 120, align: 'end', wideOnly: true, cell: ({ startedAt }) => <Time at={startedAt} /> },
];

export function MeetingList(): ReactNode {
  const { meetings } = useClient();
  const [, navigate] = useLocation();
  const [project, setProject] = useUrlState('project', '');
  const [starting, setStarting] = useState(false);
  const { data: projects = [] } = useQuery({ queryKey: ['meeting-projects'], queryFn: () => meetings.projects() });
  const { data, error, refetch, hasNextPage, fetchNextPage, isFetchingNextPage } = useInfiniteQuery({
    queryKey: ['meetings', project],
    queryFn: ({ pageParam }) => meetings.list({ project: project || undefined, cursor: pageParam || undefined }),
    initialPageParam: '',
    getNextPageParam: ({ nextCursor }) => nextCursor,
    refetchInterval: LIVE_MS,
  });
  const options = [{ value: '', label: 'All projects' }, ...projects.map(({ name }) => ({ value: name, label: name }))];
  const actions = (
    <>
      {projects.length > 0 && (
        <Select label="Project" hideLabel value={project} options={options} onChange={setProject} />
      )}
      <Button variant="primary" icon={Plus} onPress={() => setStarting(true)}>
        Transcribe a meeting
      </Button>
    </>
  );
  const empty = (
    <EmptyState icon={Captions} title="No meetings yet" code={EXAMPLE}>
      A bot joins as a guest, reads the captions, and keeps the transcript here.
    </EmptyState>
  );
  return (
    <Page title="Meetings" actions={actions}>
      <QueryTable
        query={{ data: data?.pages.flatMap((page) => page.meetings), error, refetch }}
        empty={empty}
        label="Meetings"
        columns={COLUMNS}
        rowKey="meetingId"
        onOpen={(row) => navigate(hrefOf(row))}
      />
      {hasNextPage && (
        <Button isPending={isFetchingNextPage} onPress={() => fetchNextPage()}>
          Show older meetings
        </Button>
      )}
      {starting && <StartDialog onClose={() => setStarting(false)} />}
    </Page>
  );
}
