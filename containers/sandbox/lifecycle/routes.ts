import { controlRoutes, type DaemonReport } from '../../../protocol/daemon-control.ts';
import { SandboxError } from '../../../protocol/errors.ts';
import type { BodyOf } from '../../../protocol/route.ts';
import { asActivity, failureOf, Operation, Operations } from '../archives/operation.ts';
import { restoreSave } from '../archives/restore.ts';
import { prepareShells } from '../launcher/shells.ts';
import { DONE, endpoints } from '../server/endpoint.ts';
import { gate } from '../server/gate.ts';
import { restoreSessions, sessionsSince } from '../sessions/records.ts';
import { setSandboxEnv } from '../system/environment.ts';
import { hasLiveTurns } from '../tools/requests.ts';
import { takeBaseline } from './changes.ts';
import { saves } from './saves.ts';
import { beginSleep, retire } from './sleep.ts';
import { warmUp } from './warm-up.ts';

type Assignment = BodyOf<typeof controlRoutes.assign>;

let assignment: { owner: string; operation: Operation } | undefined;
let revision = -Infinity;
const sleeps = new Operations();

/** Taken as the daemon starts, so that a new sandbox does not wait for it. */
const imageBaseline = Promise.resolve().then(takeBaseline);

function takeBriefing({ config, grant }: Pick<Assignment, 'config' | 'grant'>): void {
  saves.renew(grant);
  if (config.revision <= revision) return;
  revision = config.revision;
  setSandboxEnv(config.env);
  saves.configure(config);
  prepareShells();
}

async function takeOver({ restore, sessions }: Assignment, operation: Operation): Promise<void> {
  if (restore) {
    await asActivity((signal) =>
      restoreSave(operation.read(restore), signal).catch((error: unknown) => {
        throw failureOf('BACKUP_RESTORE_FAILED', 'restore the saved files', error);
      }),
    );
  }
  saves.start(await (restore ? takeBaseline() : imageBaseline));
  restoreSessions(sessions);
  gate.open();
}

function report(sessionsRevision: number): DaemonReport {
  return {
    idleMs: gate.idleMs(),
    liveTurns: hasLiveTurns(),
    ...saves.report(),
    sessions: sessionsSince(sessionsRevision),
  };
}

const { archive: _archive, restore: _restore, ...lifecycleRoutes } = controlRoutes;

export const lifecycleEndpoints = endpoints(lifecycleRoutes, {
  ping() {
    if (!assignment) warmUp();
    return DONE;
  },
  assign({ body, waitMs }) {
    if (assignment && assignment.owner !== body.owner) {
      throw new SandboxError('FORBIDDEN', 'This task belongs to another sandbox.');
    }
    if (gate.state === 'retired') gate.assertOpen();
    takeBriefing(body);
    assignment ??= { owner: body.owner, operation: new Operation((operation) => takeOver(body, operation)) };
    return assignment.operation.poll(waitMs(), body.restore);
  },
  sync({ body }) {
    takeBriefing(body);
    return report(body.sessionsRevision);
  },
  async sleep({ params, body, waitMs }) {
    takeBriefing(body);
    const state = await sleeps.join(params.operationId, () => beginSleep(body)).poll(waitMs());
    return { state, report: report(body.sessionsRevision) };
  },
  retire({ body }) {
    retire(body.reason);
    return DONE;
  },
});
