import { Download } from 'lucide-react';
import { type ReactNode, useEffect, useRef, useState } from 'react';
import { hasCode, messageOf } from '../../../protocol/errors.ts';
import { formatBytes } from '../../../protocol/limits.ts';
import { type LogEvent, type Process, parseSSEStream, type Sandbox } from '../../../sdk/index.ts';
import { useOnline } from '../../app/connection.tsx';
import { refresh, useAction } from '../../app/queries.ts';
import { useUrlState } from '../../app/url-state.ts';
import { IconButton, starts } from '../../ui/button.tsx';
import { download } from '../../ui/download.ts';
import { optionsOf, Segments } from '../../ui/fields.tsx';
import { plural } from '../../ui/format.ts';
import { type LogLines, useLogLines } from '../../ui/log-lines.ts';
import { LogView } from '../../ui/log-view.tsx';
import { PROCESSES } from './query.ts';

const STREAMS = optionsOf({ all: 'All', stdout: 'stdout', stderr: 'stderr' });

/** The whole log and what follows. After a lost connection it reads on from where it was. */
function useProcessLog(observer: Sandbox, id: string): LogLines {
  const log = useLogLines();
  const online = useOnline();
  const progress = useRef<{ cursor?: number; ended?: boolean }>({}).current;
  const [attempt, setAttempt] = useState(0);
  useEffect(() => {
    if (!online || progress.ended) return;
    const leaving = new AbortController();
    const { signal } = leaving;
    const note = (text: string): unknown => log.append(`${text}\n`, 'note');
    async function follow(): Promise<void> {
      const events = await observer.streamProcessLogs(id, { cursor: progress.cursor, signal });
      for await (const event of parseSSEStream<LogEvent>(events)) {
        if (signal.aborted) return;
        progress.cursor = event.cursor;
        progress.ended = event.type === 'exit' || event.type === 'error';
        if (event.type === 'exit') note(`Exited with code ${event.exitCode}.`);
        else if (event.type === 'error') note(event.error);
        else if (event.type === 'gap') note(`${formatBytes(event.bytes)} of output are no longer kept.`);
        else log.append(event.data, event.type);
      }
      await refresh(PROCESSES);
    }
    follow().catch((error) => {
      if (signal.aborted) return;
      if (hasCode(error, 'CONNECTION_FAILED')) setAttempt(attempt + 1);
      else note(messageOf(error));
    });
    return () => leaving.abort();
  }, [observer, id, log, progress, online, attempt]);
  return log;
}

export function ProcessLog({ observer, process }: { observer: Sandbox; process: Process }): ReactNode {
  const [stream, setStream] = useUrlState('stream', 'all');
  const log = useProcessLog(observer, process.id);
  const save = useAction(async () => {
    const { combined = '' } = await observer.getProcessLogs(process.id, { stream: 'combined' });
    await download(`${process.id}.log`, combined);
  });
  const lines = stream === 'all' ? log.lines : log.lines.filter((line) => line.stream === stream);
  return (
    <>
      <div className="pane-bar">
        <Segments label="Stream" value={stream} onChange={setStream} options={STREAMS} />
        <span className="grow muted small truncate">
          {plural(lines.length, 'line')}
          <span className="wide-only">{` · pid ${process.pid ?? '–'} · ${process.cwd}`}</span>
        </span>
        <IconButton compact label="Download the log" icon={Download} {...starts(save)} />
      </div>
      <LogView key={stream} label="Log" lines={lines} offset={stream === 'all' ? log.dropped : 0} />
    </>
  );
}
