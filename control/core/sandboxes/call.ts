import { HEADERS } from '../../../protocol/route.ts';
import { type SandboxOptions, sandboxOptions } from '../../../protocol/sandboxes.ts';
import { invalidField, validate } from '../../../protocol/validation.ts';
import { type CallBase, millisecondsHeader } from '../../http/endpoint.ts';
import { headerOf } from '../../http/exchange.ts';
import { type SandboxName, type SandboxRecord, sandboxKey } from './record.ts';
import { readSandbox } from './store.ts';

/** Which sandbox a call is for, and what it may do to reach it. */
export interface SandboxCall extends SandboxName {
  /** Who calls, for the activity log. */
  keyId?: string;
  /** Until when to wait for a start. */
  startDeadline: number;
  /** Until when to keep trying a daemon that does not answer. */
  deadline: number;
  settings?: SandboxOptions;
  initialSettings?: SandboxOptions;
  /** The call is about something in the present task, so it never starts another. */
  taskBound?: boolean;
  /** The call is for this sandbox and no other with its id, so it never creates one. */
  instance?: string;
  /** A daemon may have taken the call on at this time or later, so it must not reach a later task. */
  admittedSince?: number;
  /** A repeat of the call may have overtaken it since this time. */
  sentAt?: number;
  /** A start that failed at this time or later fails the call too, and is not tried again. */
  failedSince?: number;
}

/** Even a call that wants no wait gives a daemon this long to come back. */
const MIN_PATIENCE_MS = 2000;

/** What a call's headers ask of the sandbox that it is for. */
export function sandboxCallOf(call: CallBase, id: string): SandboxCall {
  const { request, caller, deadline, repeatedSince } = call;
  const startWait = millisecondsHeader(request, HEADERS.startWait);
  return {
    tenant: caller.tenant,
    id,
    keyId: caller.keyId,
    deadline: Math.max(deadline, request.arrivedAt + MIN_PATIENCE_MS),
    startDeadline: startWait === undefined ? deadline : Math.min(deadline, request.arrivedAt + startWait),
    settings: settingsHeader(call, HEADERS.settings),
    initialSettings: settingsHeader(call, HEADERS.initialSettings),
    admittedSince: repeatedSince,
    sentAt: call.sentAt,
    taskBound: headerOf(request, HEADERS.passive) !== undefined,
  };
}

/** The record of the caller's sandbox of that id, without a start. */
export function readOwnSandbox({ platform, caller }: CallBase, id: string): Promise<SandboxRecord | undefined> {
  return readSandbox(platform, sandboxKey({ tenant: caller.tenant, id }));
}

function settingsHeader({ request }: CallBase, name: string): SandboxOptions | undefined {
  const text = headerOf(request, name);
  if (text === undefined) return undefined;
  let value: unknown;
  try {
    value = JSON.parse(decodeURIComponent(text));
  } catch {
    throw invalidField(name, `The header ${name} is not URI-encoded JSON.`);
  }
  return validate(sandboxOptions, value, "the sandbox's settings");
}

/** Whether this is the very sandbox that the call is for. */
export function isMeant({ instance }: SandboxCall, record: SandboxRecord | undefined): boolean {
  return instance === undefined || (record?.instance === instance && record.status.phase !== 'destroying');
}
