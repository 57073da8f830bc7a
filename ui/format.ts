export const NONE = '–';

const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
const SPANS = [
  ['y', 365 * 86_400_000],
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const;

export function exact(count: number | null): string {
  return count?.toLocaleString('en-US') ?? NONE;
}

export function short(count: number | null): string {
  return count === null ? NONE : compact.format(count < 10 ? Math.round(count * 10) / 10 : Math.round(count));
}

export function perSecond(rate: number | null): string {
  return rate === null ? NONE : `${short(rate)}/s`;
}

export function span(spanMs: number | null): string {
  if (spanMs === null) return NONE;
  const [unit, unitMs] = SPANS.find(([, sizeMs]) => spanMs >= sizeMs) ?? ['ms', 1];
  return `${short(spanMs / unitMs)} ${unit}`;
}

/** In UTC. A time that no date can hold stays a number. */
export function time(epochMs: number | null): string {
  if (epochMs === null) return NONE;
  return (new Date(epochMs).toJSON() as string | null)?.replace('T', ' ') ?? String(epochMs);
}

export function counted(count: number, noun: string): string {
  return `${exact(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function listed(items: readonly (string | number)[], most = 4): string {
  const shown = items.length > most ? [...items.slice(0, most - 1), `${items.length - most + 1} more`] : items;
  return new Intl.ListFormat('en-GB').format(shown.map(String));
}
