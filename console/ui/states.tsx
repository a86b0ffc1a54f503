import type { UseQueryResult } from '@tanstack/react-query';
import { CircleAlert, Info, LoaderCircle, type LucideIcon, RotateCw, SearchX } from 'lucide-react';
import type { ReactNode } from 'react';
import { navigate } from 'wouter/use-browser-location';
import { messageOf, SandboxError } from '../../protocol/errors.ts';
import type { Tone } from './badge.tsx';
import { Button } from './button.tsx';
import { CodeSample } from './code-sample.tsx';

export function Loading({ label = 'Loading' }: { label?: string }): ReactNode {
  return (
    <div className="state muted" role="status" aria-busy="true">
      <LoaderCircle className="spin" />
      <p className="small">{label}…</p>
    </div>
  );
}

interface EmptyStateProps {
  icon: LucideIcon;
  tone?: Tone;
  title: string;
  /** The code that would fill the view. */
  code?: string;
  action?: ReactNode;
  children?: ReactNode;
}

export function EmptyState({ icon: Icon, tone = 'accent', title, code, action, children }: EmptyStateProps): ReactNode {
  return (
    <div className="state" role={tone === 'danger' ? 'alert' : undefined}>
      <div className={`state-icon tone-${tone}`}>
        <Icon />
      </div>
      <h2>{title}</h2>
      {children && <p>{children}</p>}
      {action && <div className="row wrap">{action}</div>}
      {code && <CodeSample code={code} />}
    </div>
  );
}

/** An empty state where a table's card would be. */
export function EmptyCard(props: EmptyStateProps): ReactNode {
  return (
    <div className="card">
      <EmptyState {...props} />
    </div>
  );
}

/** For a listing whose filters, which the URL's query holds, leave nothing. */
export function NoMatch({ title }: { title: string }): ReactNode {
  const clear = <Button onPress={() => navigate(location.pathname)}>Clear the filters</Button>;
  return <EmptyState icon={SearchX} tone="neutral" title={title} action={clear} />;
}

/** The message, and the remedy unless the message has it already. */
function explain(error: unknown): string {
  const message = messageOf(error);
  const suggestion = error instanceof SandboxError ? error.suggestion : undefined;
  return suggestion && !message.includes(suggestion) ? `${message} ${suggestion}` : message;
}

export function ErrorState({ error, onRetry }: { error: unknown; onRetry?(): unknown }): ReactNode {
  const retry = onRetry && (
    <Button icon={RotateCw} onPress={() => onRetry()}>
      Try again
    </Button>
  );
  return (
    <EmptyState icon={CircleAlert} tone="danger" title="This could not be loaded" action={retry}>
      {explain(error)}
    </EmptyState>
  );
}

export function Notice({ tone = 'info', children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return (
    <div className={`notice tone-${tone}`} role={tone === 'danger' ? 'alert' : undefined}>
      {tone === 'danger' || tone === 'warning' ? <CircleAlert /> : <Info />}
      <div className="grow">{children}</div>
    </div>
  );
}

export function ErrorNotice({ error }: { error: unknown }): ReactNode {
  return <Notice tone="danger">{explain(error)}</Notice>;
}

export interface QueryViewProps<Data> {
  query: Pick<UseQueryResult<Data>, 'data' | 'error'> & { refetch(): unknown };
  /** Shown for an empty array. */
  empty?: ReactNode;
  children(data: Data): ReactNode;
}

/** A query's loading, error and empty states. Data that it once had stays in view through a later failure. */
export function QueryView<Data>({ query: { data, error, refetch }, empty, children }: QueryViewProps<Data>): ReactNode {
  if (data === undefined) return error ? <ErrorState error={error} onRetry={refetch} /> : <Loading />;
  return (
    <>
      {error && <Notice tone="warning">This may be out of date. {explain(error)}</Notice>}
      {empty && Array.isArray(data) && data.length === 0 ? empty : children(data)}
    </>
  );
}
