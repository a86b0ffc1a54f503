import { setTimeout as sleep } from 'node:timers/promises';
import { giveWay, hasRival } from './sides.ts';

/** One call to time. It fails if its result is wrong. Work that must not count goes in `before` and `after`. */
export interface Trial {
  run(): Promise<unknown>;
  before?(): Promise<unknown>;
  after?(): Promise<unknown>;
}

/** A trial that takes its own times, in ms. */
export type Sampler = () => Promise<number[]>;

export interface Plan {
  /** How often each side gets its turn. */
  turns: number;
  /** The calls of one turn. More than one, with no gap, measures "back to back". */
  calls?: number;
  /** The pause before each call. */
  gapMs?: number;
  /** Turns that come first and do not count. A fifth of `turns` by default. */
  warmUp?: number;
}

export interface Samples {
  ours: number[];
  reference: number[];
}

/**
 * Times the two in turn, so that a change in the machine's load falls on both. Against another build, that build's
 * side takes the place of the reference.
 */
export async function inTurn(ours: Trial | Sampler, reference: Trial | Sampler, plan: Plan): Promise<Samples> {
  const { turns, warmUp = Math.ceil(turns / 5) } = plan;
  const samples: Samples = { ours: [], reference: [] };
  if (hasRival) await giveWay();
  for (let turn = -warmUp; turn < turns; turn++) {
    const ourTimes = await timeTurn(ours, plan);
    const referenceTimes = await (hasRival ? giveWay() : timeTurn(reference, plan));
    if (turn < 0) continue;
    samples.ours.push(...ourTimes);
    samples.reference.push(...(referenceTimes ?? []));
  }
  return samples;
}

async function timeTurn(trial: Trial | Sampler, { calls = 1, gapMs = 0 }: Plan): Promise<number[]> {
  if (typeof trial === 'function') return trial();
  const times: number[] = [];
  for (let call = 0; call < calls; call++) {
    await trial.before?.();
    if (gapMs) await sleep(gapMs);
    const start = performance.now();
    await trial.run();
    times.push(performance.now() - start);
    await trial.after?.();
  }
  return times;
}

export function percentile(values: number[], percent: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * percent) / 100) - 1] ?? Number.NaN;
}
