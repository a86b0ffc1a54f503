import { expect, test } from 'vitest';
import { outbox } from '../../../containers/sandbox/outbox/outbox.ts';

test('an outbox that overflows says how much it dropped, and gives the rest in order until it is acknowledged', async () => {
  const count = 5000;
  const data = (index: number) => ({ index, text: 'x'.repeat(4000) });
  for (let index = 0; index < count; index++)
    outbox.post({ kind: 'event', type: 'agent.turn-ended', timestamp: '', data: data(index) });

  const read = () => outbox.read(0, new AbortController().signal);
  expect((await read()).items.at(-1).end).toBe((await read()).items.at(-1).end);
  const items = [];
  for (let page = await read(); page.items.length > 0; page = await read()) {
    items.push(...page.items.map(({ item }) => item));
    outbox.acknowledge(page.items.at(-1).end);
  }
  const [gap, ...rest] = items;
  expect(gap).toEqual({ kind: 'gap', items: count - rest.length });
  expect(rest.length).toBeGreaterThan(4000);
  expect(rest.map((item) => item.data.index)).toEqual(rest.map((_, index) => gap.items + index));
});
