import { useQuery } from '@tanstack/react-query';
import { Download, LogOut, Trash2 } from 'lucide-react';
import { type ReactNode, useEffect, useState } from 'react';
import { useLocation, useParams } from 'wouter';
import { formatDuration } from '../../protocol/durations.ts';
import { type EndReason, isOver, type MeetingTranscript, PLATFORM_TITLES } from '../../protocol/meetings.ts';
import { LIVE_MS, queryClient, useAction } from '../app/queries.ts';
import { useClient } from '../app/session.ts';
import { Button } from '../ui/button.tsx';
import { confirm } from '../ui/confirm.tsx';
import { download } from '../ui/download.ts';
import { formatNumber } from '../ui/format.ts';
import { Card, Page, Stats } from '../ui/page.tsx';
import { ErrorNotice, Notice, QueryView } from '../ui/states.tsx';
import { Time, useNow } from '../ui/time.tsx';
import { StatusBadge } from './status.tsx';
import { Transcript } from './transcript.tsx';

const BACK = { href: '/meetings', label: 'Meetings' };
const CAPTIONS_MS = 1000;

const ENDINGS: Partial<Record<string, string>> = {
  stopped: 'The bot was told to leave',
  removed: 'The bot was removed',
  meeting_over: 'The call ended',
  alone: 'The bot was left alone',
  time_limit: 'It reached its time limit',
} satisfies Record<EndReason, string>;

export function MeetingScreen(): ReactNode {
  const { id = '' } = useParams();
  const { meetings } = useClient();
  const queryKey = ['meeting', id, 'transcript'];
  const query = useQuery({
    queryKey,
    // Each poll asks only for what is new.
    async queryFn({ signal }): Promise<MeetingTranscript> {
      const known = queryClient.getQueryData<MeetingTranscript>(queryKey)?.segments ?? [];
      const news = await meetings.transcript(id, { from: known.length, signal });
      return { ...news, segments: known.concat(news.segments) };
    },
    refetchInterval: ({ state: { data } }) => (data && !isOver(data.status) ? CAPTIONS_MS : false),
  });
  const { data } = query;
  const description = data && (
    <>
      {PLATFORM_TITLES[data.platform]} · {data.project} · started <Time at={data.startedAt} />
    </>
  );
  return (
    <Page
      title={data?.title ?? 'Meeting'}
      badge={data && <StatusBadge status={data.status} />}
      description={description}
      back={BACK}
      actions={data && <Actions {...data} />}
    >
      <QueryView query={query}>{(meeting) => <Details {...meeting} />}</QueryView>
    </Page>
  );
}

function Actions({ meetingId, status, documentPath }: MeetingTranscript): ReactNode {
  const { meetings } = useClient();
  const [, navigate] = useLocation();
  const save = useAction(async (path: string) =>
    download(String(path.split('/').at(-1)), await meetings.document(meetingId)),
  );
  const stop = (): void =>
    confirm({
      title: 'Stop transcribing?',
      description: 'The bot leaves the meeting. The transcript so far is kept.',
      action: 'Stop',
      run: () => meetings.stop(meetingId),
    });
  const remove = (): void =>
    confirm({
      title: 'Delete this meeting?',
      description: 'Its transcript, document and screenshot are deleted, and callbacks that still wait are given up.',
      action: 'Delete',
      async run() {
        await meetings.delete(meetingId);
        // The list must not show it again from its cache.
        for (const list of ['meetings', 'meeting-projects']) queryClient.removeQueries({ queryKey: [list] });
        navigate(BACK.href);
      },
    });
  return (
    <>
      {documentPath && (
        <Button icon={Download} isPending={save.isPending} onPress={() => save.mutate(documentPath)}>
          Download
        </Button>
      )}
      {isOver(status) ? (
        <Button icon={Trash2} onPress={remove}>
          Delete
        </Button>
      ) : (
        <Button icon={LogOut} onPress={stop}>
          Stop
        </Button>
      )}
    </>
  );
}

function Details(meeting: MeetingTranscript): ReactNode {
  const { meetingId, status, startedAt, endedAt, participantCount, segmentCount, reason = '', error } = meeting;
  const { meetings } = useClient();
  const { data: callbacks } = useQuery({
    queryKey: ['meeting', meetingId, 'callbacks', status],
    queryFn: async () => (await meetings.get(meetingId)).callbacks,
    refetchInterval: ({ state: { data } }) => (isOver(status) && data?.delivered === data?.sequence ? false : LIVE_MS),
  });
  const now = useNow();
  const duration = formatDuration(Math.max(0, (endedAt ? Date.parse(endedAt) : now) - Date.parse(startedAt)));
  return (
    <>
      {error && <Notice tone="danger">{error}</Notice>}
      {callbacks?.error && <Notice tone="warning">The callback URL is not taking events. {callbacks.error}</Notice>}
      <Stats
        items={[
          { label: 'Duration', value: duration, note: ENDINGS[reason] },
          { label: 'Participants', value: formatNumber(participantCount) },
          { label: 'Segments', value: formatNumber(segmentCount) },
          {
            label: 'Callbacks waiting',
            value: callbacks ? formatNumber(Math.max(0, callbacks.sequence - callbacks.delivered)) : '–',
          },
        ]}
      />
      {meeting.screenshotPath && <Screenshot meetingId={meetingId} />}
      <Transcript {...meeting} />
    </>
  );
}

function Screenshot({ meetingId }: { meetingId: string }): ReactNode {
  const { meetings } = useClient();
  const { data, error } = useQuery({
    queryKey: ['meeting', meetingId, 'screenshot'],
    queryFn: () => meetings.screenshot(meetingId),
    staleTime: Infinity,
  });
  const [url, setUrl] = useState<string>();
  useEffect(() => {
    if (!data) return;
    const made = URL.createObjectURL(new Blob([data as BlobPart], { type: 'image/jpeg' }));
    setUrl(made);
    return () => URL.revokeObjectURL(made);
  }, [data]);
  return (
    <Card title="What the bot last saw">
      {error && <ErrorNotice error={error} />}
      {url && <img className="meeting-screenshot" src={url} alt="The meeting's page, as the bot last saw it" />}
    </Card>
  );
}
