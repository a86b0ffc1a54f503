import { beforeAll, describe, expect, test } from 'vitest';
import { allows, type Grant, type Question, questionsOf, synthesizedGrants } from './iam.ts';
import { recordEveryFeature } from './scenario.ts';

const ROLES = ['api', 'gateway', 'jobs', 'stream', 'pump'];

/** Lambda itself reads the queue, with the function's role. */
const QUEUE_READING = /^sqs:(ReceiveMessage|DeleteMessage|ChangeMessageVisibility|GetQueueAttributes|GetQueueUrl)$/;

let grants: Record<string, Grant[]>;
let asked: Record<string, Question[]>;

beforeAll(async () => {
  const { calls, settings } = await recordEveryFeature();
  expect([...ROLES, 'observer']).toEqual(expect.arrayContaining([...new Set(calls.map((call) => call.role))]));
  grants = synthesizedGrants(settings);
  grants.jobs = grants.jobs.filter(({ action }) => !QUEUE_READING.test(action));
  asked = Object.fromEntries(
    ROLES.map((role) => [role, calls.filter((call) => call.role === role).flatMap(questionsOf)]),
  );
}, 300_000);

const nameOf = ({ action, resource }: Grant | Question) => `${action} on ${resource}`;

function denied(role: string, policy: Grant[]) {
  return [...new Set(asked[role].filter((question) => !policy.some((grant) => allows(grant, question))).map(nameOf))];
}

describe.for(ROLES)('the %s role', (role) => {
  test('is allowed every call that it makes', () => {
    expect(asked[role]).not.toEqual([]);
    expect(denied(role, grants[role])).toEqual([]);
  });

  test('is denied some call when any one of its actions is taken away', () => {
    const actions = [...new Set(grants[role].map((grant) => grant.action))];
    const without = (action: string) => grants[role].filter((grant) => grant.action !== action);
    expect(actions.filter((action) => denied(role, without(action)).length === 0)).toEqual([]);
  });
});

test('each resource of each action is needed by some role', () => {
  const all = Object.values(grants).flat();
  const isNeeded = (name: string) =>
    ROLES.some(
      (role) =>
        denied(
          role,
          grants[role].filter((grant) => nameOf(grant) !== name),
        ).length > 0,
    );
  expect([...new Set(all.map(nameOf))].filter((name) => !isNeeded(name))).toEqual([]);
});
