const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const;

/** Writes an amount with its unit. */
type Spelling = (amount: number, unit: string) => string;

const spaced: Spelling = (amount, unit) => `${amount} ${unit}`;

/** "5m", as a duration is typed in a command or a file. */
export const terse: Spelling = (amount, unit) => `${amount}${unit === 'min' ? 'm' : unit}`;

/** "400 ms", "1.5 s" or "3 min 20 s": in at most its two largest units. */
export function formatDuration(ms: number, spell = spaced): string {
  if (ms < 999.5) return spell(Math.max(0, Math.round(ms)), 'ms');
  if (ms < 9950) return spell(Number((ms / 1000).toFixed(1)), 's');
  let rest = Math.round(ms / 1000) * 1000;
  const parts: string[] = [];
  for (const [unit, size] of UNITS.filter(([, each]) => each <= rest).slice(0, 2)) {
    if (rest >= size) parts.push(spell(Math.floor(rest / size), unit));
    rest %= size;
  }
  return parts.join(' ');
}

/** "5 min ago", or "in 3 d" for an age below zero. */
export function formatAge(ms: number, spell = spaced): string {
  const [unit, size] = UNITS.find(([, each]) => Math.abs(ms) >= each) ?? ['s', 1000];
  const span = spell(Math.round(Math.abs(ms) / size), unit);
  return ms > -1000 ? `${span} ago` : `in ${span}`;
}
