import { expect } from 'vitest';

/** The checks of a `doctor --json`, whose exit code and remedies must fit them. */
export function reportOf({ code, stdout, stderr }) {
  expect(stderr).toBe('');
  const { ok, checks } = JSON.parse(stdout);
  expect(code).toBe(ok ? 0 : 1);
  const troubled = checks.filter(({ status }) => status === 'failed' || status === 'warning');
  for (const { remedy } of troubled) expect(remedy).toMatch(/\w/);
  return {
    named: Object.fromEntries(checks.map((check) => [check.name, check])),
    notOk: Object.fromEntries(checks.filter(({ status }) => status !== 'ok').map(({ name, status }) => [name, status])),
    failed: checks.filter(({ status }) => status === 'failed'),
  };
}
