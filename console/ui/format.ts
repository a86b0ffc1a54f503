const whole = new Intl.NumberFormat('en-US');
const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
const dateTime = new Intl.DateTimeFormat('en-US', { dateStyle: 'medium', timeStyle: 'medium', hourCycle: 'h23' });
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium', hourCycle: 'h23' });

export const formatNumber = (value: number): string => whole.format(value);
export const formatCompact = (value: number): string => compact.format(value);
export const formatDateTime = (time: string | number): string => dateTime.format(new Date(time));
export const formatClock = (time: number | Date): string => clock.format(time);

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatNumber(count)} ${count === 1 ? one : many}`;
}

/** Dollars, with more digits for an amount under one. */
export function formatMoney(dollars: number): string {
  const size = Math.abs(dollars);
  if (size > 0 && size < 0.0001) return '<$0.0001';
  const maximumFractionDigits = size < 0.01 ? 4 : size < 1 ? 3 : 2;
  return dollars.toLocaleString('en-US', { style: 'currency', currency: 'USD', maximumFractionDigits });
}

/** A share of 1, as a percentage. */
export function formatShare(share: number): string {
  return share.toLocaleString('en-US', { style: 'percent', maximumFractionDigits: 1 });
}
