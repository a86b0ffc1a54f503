import { formatDuration } from '../../protocol/durations.ts';
import './transcript.css';
import { ArrowDown, Circle, CircleCheck, CircleDot, LoaderCircle, Sparkles } from 'lucide-react';
import { type ReactNode, useEffect, useRef, useState } from 'react';
import { Badge } from '../ui/badge.tsx';
import { Button, CopyButton } from '../ui/button.tsx';
import { formatCompact, formatMoney } from '../ui/format.ts';
import { Markdown } from '../ui/markdown.tsx';
import { Notice } from '../ui/states.tsx';
import { Time } from '../ui/time.tsx';
import { type Answer, CallView } from './call.tsx';
import type { Part, Turn } from './turn.ts';

const NEAR_END_PX = 40;

const STOPS = new Map<unknown, string>([
  ['cancelled', 'Stopped'],
  ['refusal', 'Refused by the model'],
  ['max_tokens', 'Cut off at the token limit'],
  ['max_steps', 'Out of steps'],
  ['max_turn_requests', 'Out of steps'],
]);

interface TranscriptProps {
  turns: Turn[];
  onAnswer: Answer;
  /** Buttons under the last turn, once it has ended. */
  actions?: ReactNode;
}

/** It keeps to its end as it grows, unless the reader has scrolled up. */
export function Transcript({ turns, onAnswer, actions }: TranscriptProps): ReactNode {
  const frame = useRef<HTMLDivElement>(null);
  const top = useRef(0);
  const [leftAt, setLeftAt] = useState<string>();
  const lastId = turns.at(-1)?.id;
  const pinned = leftAt !== lastId;

  useEffect(() => {
    const element = frame.current;
    if (!element?.firstElementChild || !pinned) return;
    const observer = new ResizeObserver(() => element.scrollTo(0, element.scrollHeight));
    observer.observe(element);
    observer.observe(element.firstElementChild);
    return () => observer.disconnect();
  }, [pinned]);

  function onScroll({ scrollTop, scrollHeight, clientHeight }: HTMLElement): void {
    if (scrollHeight - scrollTop - clientHeight < NEAR_END_PX) setLeftAt(undefined);
    else if (scrollTop < top.current) setLeftAt(lastId);
    top.current = scrollTop;
  }

  return (
    <div className="transcript-frame">
      <div
        ref={frame}
        className="scrolls"
        role="log"
        aria-label="Transcript"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it
        tabIndex={0}
        onScroll={(event) => onScroll(event.currentTarget)}
      >
        <div className="turns">
          {turns.map((turn) => (
            <TurnView key={turn.id} turn={turn} onAnswer={onAnswer} actions={turn.id === lastId && actions} />
          ))}
        </div>
      </div>
      {!pinned && (
        <Button compact icon={ArrowDown} className="to-latest" onPress={() => setLeftAt(undefined)}>
          Latest
        </Button>
      )}
    </div>
  );
}

function TurnView({ turn, onAnswer, actions }: { turn: Turn; onAnswer: Answer; actions: ReactNode }): ReactNode {
  const { prompt, parts, error } = turn;
  const live = turn.endedAt === undefined;
  const asking = parts.some((part) => part.type === 'call' && part.approval && !part.approval.outcome);
  const remedy = error?.context.suggestion;
  return (
    <article className="turn">
      {prompt !== undefined && <p className="prompt">{prompt}</p>}
      <div className="row small">
        <span className="avatar">
          <Sparkles />
        </span>
        <span className="strong truncate">{turn.author}</span>
        {prompt === undefined && <Badge>Ran again</Badge>}
        <span className="muted">
          <Time at={turn.startedAt} />
        </span>
      </div>
      {parts.map((part, index) => (
        <PartView key={index} part={part} live={live} onAnswer={onAnswer} />
      ))}
      {error && (
        <Notice tone="danger">
          {error.message} {typeof remedy === 'string' && !error.message.includes(remedy) && remedy}
        </Notice>
      )}
      {live && !asking && (
        <p className="row muted small">
          <LoaderCircle className="spin" />
          Working…
        </p>
      )}
      {!live && <Receipt turn={turn} actions={actions} />}
    </article>
  );
}

function PartView({ part, live, onAnswer }: { part: Part; live: boolean; onAnswer: Answer }): ReactNode {
  switch (part.type) {
    case 'text':
      return <Markdown text={part.text} />;
    case 'thought':
      return (
        <details className="thought">
          <summary>Reasoning</summary>
          <Markdown text={part.text} />
        </details>
      );
    case 'notice':
      return <Notice tone="warning">{part.text}</Notice>;
    case 'call':
      return <CallView call={part} live={live} onAnswer={onAnswer} />;
    case 'plan':
      return (
        <ol className="plan" aria-label="Plan">
          {part.steps.map(({ text, status }, index) => {
            const Icon = status === 'completed' ? CircleCheck : status === 'in_progress' ? CircleDot : Circle;
            return (
              <li key={index} data-status={status}>
                <Icon role="img" aria-label={status.replace('_', ' ')} />
                {text}
              </li>
            );
          })}
        </ol>
      );
  }
}

function Receipt({ turn, actions }: { turn: Turn; actions: ReactNode }): ReactNode {
  const { inputTokens, outputTokens = 0, cost, startedAt, endedAt = startedAt } = turn;
  const stop = STOPS.get(turn.stopReason);
  const said = turn.parts.flatMap((part) => (part.type === 'text' ? part.text : [])).join('\n\n');
  const figures = [
    inputTokens && `${formatCompact(inputTokens)} in, ${formatCompact(outputTokens)} out`,
    cost === null ? 'Price unknown' : cost && formatMoney(cost),
    formatDuration(Date.parse(endedAt) - Date.parse(startedAt)),
  ];
  return (
    <div className="receipt row wrap muted small">
      {stop && <Badge tone="warning">{stop}</Badge>}
      <span className="grow">{figures.filter(Boolean).join(' · ')}</span>
      {said && <CopyButton text={said} label="Copy the reply" />}
      {actions}
    </div>
  );
}
