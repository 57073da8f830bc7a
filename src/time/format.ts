import { DAY_MS, MONTHS, WEEKDAYS } from './calendar.js';
import type { ReadTime } from './layout.js';
import { isFraction, splitLayout } from './layout-parts.js';

const pad = (value: number, width = 2, filler = '0'): string =>
  (value < 0 ? '-' : '') + String(Math.abs(value)).padStart(width, filler);

export function dayOfYear(wall: Date): number {
  return Math.round((wall.getTime() - new Date(wall).setUTCMonth(0, 1)) / DAY_MS) + 1;
}

const WRITERS: Readonly<Record<string, (wall: Date) => string | number>> = {
  '2006': (wall) => pad(wall.getUTCFullYear(), 4),
  '06': (wall) => pad(wall.getUTCFullYear() % 100),
  January: (wall) => MONTHS[wall.getUTCMonth()]!,
  Jan: (wall) => MONTHS[wall.getUTCMonth()]!.slice(0, 3),
  '01': (wall) => pad(wall.getUTCMonth() + 1),
  '1': (wall) => wall.getUTCMonth() + 1,
  Monday: (wall) => WEEKDAYS[wall.getUTCDay()]!,
  Mon: (wall) => WEEKDAYS[wall.getUTCDay()]!.slice(0, 3),
  '02': (wall) => pad(wall.getUTCDate()),
  '2': (wall) => wall.getUTCDate(),
  _2: (wall) => pad(wall.getUTCDate(), 2, ' '),
  '002': (wall) => pad(dayOfYear(wall), 3),
  __2: (wall) => pad(dayOfYear(wall), 3, ' '),
  '15': (wall) => pad(wall.getUTCHours()),
  '03': (wall) => pad(wall.getUTCHours() % 12 || 12),
  '3': (wall) => wall.getUTCHours() % 12 || 12,
  '04': (wall) => pad(wall.getUTCMinutes()),
  '4': (wall) => wall.getUTCMinutes(),
  '05': (wall) => pad(wall.getUTCSeconds()),
  '5': (wall) => wall.getUTCSeconds(),
  PM: (wall) => (wall.getUTCHours() < 12 ? 'AM' : 'PM'),
  pm: (wall) => (wall.getUTCHours() < 12 ? 'am' : 'pm'),
};

/** Writes a time in a Go layout, as the clocks of its zone show it. */
export function formatTime(time: ReadTime, layout: string): string {
  const wall = new Date(time.secondMs + time.offsetMs);
  const pieces = splitLayout(layout).map((part) => {
    if (!part.isField) return part.text;
    if (isFraction(part)) return formatFraction(time.ns, part.text);
    if (part.text === 'MST') return time.zoneName ?? (time.offsetMs === 0 ? 'UTC' : formatOffset(time, '-0700'));
    return WRITERS[part.text]?.(wall) ?? formatOffset(time, part.text);
  });
  return pieces.join('');
}

function formatFraction(ns: number, field: string): string {
  const text = field[0] + pad(ns, 9).slice(0, field.length - 1);
  return field[1] === '9' ? text.replace(/[.,]?0*$/, '') : text;
}

function formatOffset({ offsetMs }: ReadTime, field: string): string {
  if (offsetMs === 0 && field.startsWith('Z')) return 'Z';
  const seconds = Math.abs(offsetMs) / 1000;
  const numbers = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return (offsetMs < 0 ? '-' : '+') + field.slice(1).replace(/\d\d/g, () => pad(numbers.shift()!));
}

/** Writes a duration as Go does, such as `1h2m3.5s` or `250ms`. */
export function formatDuration(ns: bigint): string {
  if (ns < 0n) return `-${formatDuration(-ns)}`;
  if (ns === 0n) return '0s';
  if (ns < 1000n) return `${ns}ns`;
  if (ns < 1_000_000n) return `${decimal(ns, 3)}µs`;
  if (ns < 1_000_000_000n) return `${decimal(ns, 6)}ms`;
  const minutes = ns / 60_000_000_000n;
  const hoursText = minutes >= 60n ? `${minutes / 60n}h` : '';
  return `${hoursText}${minutes > 0n ? `${minutes % 60n}m` : ''}${decimal(ns % 60_000_000_000n, 9)}s`;
}

function decimal(value: bigint, places: number): string {
  const digits = String(value).padStart(places + 1, '0');
  return digits.slice(0, -places) + `.${digits.slice(-places)}`.replace(/\.?0*$/, '');
}
