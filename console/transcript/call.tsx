import {
  Check,
  ChevronRight,
  FilePen,
  FileText,
  Globe,
  ListChecks,
  type LucideIcon,
  Search,
  ShieldQuestion,
  SquareTerminal,
  Wrench,
} from 'lucide-react';
import { Fragment, type ReactNode, useState } from 'react';
import { useAction } from '../app/queries.ts';
import { Ansi } from '../ui/ansi.tsx';
import { Badge, DotBadge } from '../ui/badge.tsx';
import { Button } from '../ui/button.tsx';
import { classes } from '../ui/classes.ts';
import { Markdown } from '../ui/markdown.tsx';
import { Time } from '../ui/time.tsx';
import { Diff } from './diff.tsx';
import { readInput, revealed } from './input.ts';
import type { Approval, Call } from './turn.ts';

export type Answer = (approvalId: string, allow: boolean) => Promise<unknown>;

const ICONS = new Map<unknown, LucideIcon>([
  ['read', FileText],
  ['edit', FilePen],
  ['execute', SquareTerminal],
  ['search', Search],
  ['fetch', Globe],
  ['switch_mode', ListChecks],
]);

const REFUSALS = { denied: 'Denied', expired: 'Not answered in time', cancelled: 'Cancelled' };

/** An edit and a question are open from the start. Any other call is one line until it is opened. */
export function CallView({ call, live, onAnswer }: { call: Call; live: boolean; onAnswer: Answer }): ReactNode {
  const { title, kind, approval, result } = call;
  const { changes, code, plan, subject, rest } = readInput(call.input);
  const [toggled, setToggled] = useState<boolean>();
  const question = live && approval && !approval.outcome ? approval : undefined;
  const open = question !== undefined || (toggled ?? (changes.length > 0 || plan !== undefined));
  const Icon = ICONS.get(kind) ?? (changes.length > 0 ? FilePen : code ? SquareTerminal : Wrench);
  const named = subject && title.includes(subject.split('/').at(-1) ?? '');
  return (
    <div className={classes('call', question && 'asking')}>
      <button type="button" className="plain call-heading row" aria-expanded={open} onClick={() => setToggled(!open)}>
        <Icon />
        <span className="strong truncate">{revealed(title)}</span>
        <span className="mono muted truncate grow">{subject && !named && revealed(subject)}</span>
        <Status call={call} live={live} />
        <ChevronRight className="chevron" />
      </button>
      {open && (
        <div className="call-body">
          {code !== undefined && <pre>{revealed(code)}</pre>}
          {plan !== undefined && <Markdown text={plan} />}
          {changes.map((change, index) => (
            <Diff key={index} {...change} />
          ))}
          {rest.length > 0 && (
            <dl className="facts mono">
              {rest.map(([name, value]) => (
                <Fragment key={name}>
                  <dt>{revealed(name)}</dt>
                  <dd>{revealed(value)}</dd>
                </Fragment>
              ))}
            </dl>
          )}
          {result?.output && (result.failed || changes.length === 0) && (
            // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it
            <pre className="call-output" tabIndex={0}>
              <Ansi text={result.output} />
            </pre>
          )}
        </div>
      )}
      {question && <Question key={question.id} approval={question} onAnswer={onAnswer} />}
    </div>
  );
}

function Status({ call: { approval, result }, live }: { call: Call; live: boolean }): ReactNode {
  const outcome = approval?.outcome;
  if (outcome && outcome !== 'allowed') return <Badge>{REFUSALS[outcome]}</Badge>;
  if (result?.failed) return <Badge tone="danger">Failed</Badge>;
  if (outcome && (result || !live)) return <Badge tone="success">Approved</Badge>;
  if (result) return <Check className="call-done" role="img" aria-label="Done" />;
  if (!live) return <Badge>Not finished</Badge>;
  const waits = approval && !outcome;
  return <DotBadge label={waits ? 'Waiting' : 'Running'} busy tone={waits ? 'warning' : 'info'} />;
}

function Question({ approval, onAnswer }: { approval: Approval; onAnswer: Answer }): ReactNode {
  const answer = useAction((allow: boolean) => onAnswer(approval.id, allow));
  const given = answer.isPending || answer.isSuccess ? answer.variables : undefined;
  const choice = (allow: boolean) => ({
    isPending: given === allow,
    isDisabled: given === !allow,
    onPress: () => answer.mutate(allow),
  });
  return (
    <div className="call-question row wrap">
      <ShieldQuestion />
      <p role="alert">
        <span className="strong">{approval.question}</span>{' '}
        <span className="muted" aria-live="off">
          Expires <Time at={approval.expiresAt} />.
        </span>
      </p>
      <div className="row">
        <Button {...choice(false)}>Deny</Button>
        <Button variant="primary" {...choice(true)}>
          Approve
        </Button>
      </div>
    </div>
  );
}
