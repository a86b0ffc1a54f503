import { memo, type ReactNode, useLayoutEffect, useRef } from 'react';
import { isOver, type MeetingSegment, type MeetingStatus, type MeetingTranscript } from '../../protocol/meetings.ts';
import { formatClock } from '../ui/format.ts';
import './transcript.css';

/** Within this of the end, the reader is following, and is kept there. */
const FOLLOWING_PIXELS = 48;

const SILENCES: Partial<Record<MeetingStatus, string>> = {
  joining: 'The bot is on its way.',
  lobby: 'The bot is in the lobby. Someone in the meeting must let it in.',
};

const Line = memo(function Line({ speaker, text, timestamp }: MeetingSegment): ReactNode {
  const date = new Date(timestamp);
  return (
    <div className="transcript-line">
      <div className="row">
        <bdi className="strong truncate">{speaker}</bdi>
        <time className="muted small" dateTime={timestamp}>
          {date.getTime() ? formatClock(date) : ''}
        </time>
      </div>
      <p dir="auto">{text}</p>
    </div>
  );
});

export function Transcript({ status, segments, partials }: MeetingTranscript): ReactNode {
  const box = useRef<HTMLElement>(null);
  const following = useRef(!isOver(status));
  useLayoutEffect(() => {
    if (following.current) box.current?.scrollTo({ top: box.current.scrollHeight });
  });
  const silence = SILENCES[status] ?? (isOver(status) ? 'Nothing was said.' : 'Nobody has spoken yet.');
  return (
    <section
      ref={box}
      className="card transcript"
      aria-label="Transcript"
      // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it.
      tabIndex={0}
      onScroll={({ currentTarget: { scrollHeight, scrollTop, clientHeight } }) => {
        following.current = scrollHeight - scrollTop - clientHeight < FOLLOWING_PIXELS;
      }}
    >
      {segments.length + partials.length === 0 && <p className="state muted">{silence}</p>}
      {/* Screen readers announce this part only, since partials change with every word. */}
      <div role="log">
        {segments.map((segment, index) => (
          <Line key={index} {...segment} />
        ))}
      </div>
      <div className="transcript-partials muted">
        {partials.map((partial) => (
          <Line key={partial.speaker} {...partial} />
        ))}
      </div>
    </section>
  );
}
