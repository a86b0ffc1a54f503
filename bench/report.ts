import { percentile, type Samples } from './measure.ts';
import type { Figures, LimitRow, RatioRow, Row } from './row.ts';

/** One line of a table: its cells, by their columns. A result that misses its mark is in bold. */
export type Line = Record<string, string>;

/** How much worse than the other build a row may be. */
const TOLERANCE = 0.1;

export function ratioOf({ ours, reference }: Samples): number {
  return percentile(ours, 50) / percentile(reference, 50);
}

export function ratioLine({ title, reference, target, unit = 'ms' }: RatioRow, samples: Samples): Line {
  const ratio = ratioOf(samples);
  return {
    Measure: title,
    Median: figure(percentile(samples.ours, 50), unit),
    p95: figure(percentile(samples.ours, 95), unit),
    Reference: reference,
    'Its median': figure(percentile(samples.reference, 50), unit),
    Ratio: boldIf(ratio > (target ?? ratio), `${ratio.toFixed(2)}x`),
    Target: target ? times(target) : '',
  };
}

export function limitLine({ title, limit, unit }: LimitRow, figures: Figures): Line {
  const each = Object.entries(figures).map(([name, value]) => boldIf(value > limit, `${name} ${figure(value, unit)}`));
  return { Measure: title, Result: each.join(', '), Limit: figure(limit, unit) };
}

export function againstLines({ title, unit = 'ms' }: Row, commit: string, ours: Figures, theirs: Figures): Line[] {
  return Object.entries(ours).map(([name, value]) => {
    const other = theirs[name] ?? 0;
    return {
      Measure: name ? `${title}: ${name}` : title,
      'This build': figure(value, unit),
      [`\`${commit}\``]: figure(other, unit),
      Ratio: boldIf(value - other > Math.abs(other) * TOLERANCE, other > 0 ? `${(value / other).toFixed(2)}x` : 'none'),
    };
  });
}

/** A Markdown table for each set of columns. */
export function tablesOf(lines: Line[]): string[] {
  const headOf = (line: Line): string => Object.keys(line).join(' | ');
  return [...new Set(lines.map(headOf))].map((head) => {
    const body = lines.filter((line) => headOf(line) === head).map((line) => Object.values(line).join(' | '));
    return [head, head.split(' | ').fill('---').join(' | '), ...body].map((cells) => `| ${cells} |`).join('\n');
  });
}

export function times(target: number): string {
  return `${target.toLocaleString('en', { minimumFractionDigits: 1 })}x`;
}

const boldIf = (missed: boolean, text: string): string => (missed ? `**${text}**` : text);

function figure(value: number, unit: string): string {
  return `${value.toLocaleString('en', { maximumFractionDigits: value < 10 ? 2 : value < 100 ? 1 : 0 })} ${unit}`;
}
