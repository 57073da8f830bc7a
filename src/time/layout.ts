import { DAY_MS, dayStartMs, fractionNs, fullYear, isLeapYear, MONTHS, timeOfDayMs, WEEKDAYS } from './calendar.js';
import { quoted, TimeError } from './error.js';
import { isFraction, type LayoutPart, MAX_LAYOUT_LENGTH, splitLayout } from './layout-parts.js';
import { isZoneAwayFromUtc, zoneOffsetMs } from './zones.js';

export interface ReadTime {
  /** The whole second, in epoch milliseconds. */
  readonly secondMs: number;
  readonly ns: number;
  readonly offsetMs: number;
  readonly zoneName: string | undefined;
}

class Fields {
  year = 0;
  month: number | undefined = undefined;
  day: number | undefined = undefined;
  dayOfYear: number | undefined = undefined;
  hour = 0;
  minute = 0;
  second = 0;
  ns = 0;
  afternoon: boolean | undefined = undefined;
  offsetMs: number | undefined = undefined;
  zoneName: string | undefined = undefined;
}

/** Each pattern is sticky and matched alone, so that, as in Go, no field gives digits back to a later one. */
type Reader = readonly [pattern: RegExp, store?: (fields: Fields, text: string) => unknown];

const MAX_TEXT_LENGTH = 512;
const TWO_DIGITS = /\d\d/y;
const UP_TO_TWO_DIGITS = /\d\d?/y;
const ANY_FRACTION = /(?:[.,]\d+)?/y;
const shortNames = (names: string[]): string[] => names.map((name) => name.slice(0, 3));
const oneOf = (names: string[]): RegExp => new RegExp(names.join('|'), 'iy');
const SHORT_MONTHS = shortNames(MONTHS).map((name) => name.toLowerCase());

const monthName: Reader[1] = (fields, text) =>
  (fields.month = SHORT_MONTHS.indexOf(text.slice(0, 3).toLowerCase()) + 1);
const fraction: Reader[1] = (fields, text) => (fields.ns = fractionNs(text.slice(1)));
const halfOfDay: Reader[1] = (fields, text) => (fields.afternoon = text === 'PM' || text === 'pm');
const number =
  (field: 'year' | 'month' | 'day' | 'dayOfYear' | 'hour' | 'minute' | 'second'): Reader[1] =>
  (fields, text) =>
    (fields[field] = Number(text));

const READERS: Readonly<Record<string, Reader>> = {
  '2006': [/\d{4}/y, number('year')],
  '06': [TWO_DIGITS, (fields, text) => (fields.year = fullYear(Number(text)))],
  January: [oneOf(MONTHS), monthName],
  Jan: [oneOf(SHORT_MONTHS), monthName],
  '01': [TWO_DIGITS, number('month')],
  '1': [UP_TO_TWO_DIGITS, number('month')],
  Monday: [oneOf(WEEKDAYS)],
  Mon: [oneOf(shortNames(WEEKDAYS))],
  '02': [TWO_DIGITS, number('day')],
  '2': [UP_TO_TWO_DIGITS, number('day')],
  _2: [/ ?\d\d?/y, number('day')],
  '002': [/\d{3}/y, number('dayOfYear')],
  __2: [/ {0,2}\d{1,3}/y, number('dayOfYear')],
  '15': [UP_TO_TWO_DIGITS, number('hour')],
  '03': [/0\d|1[0-2]/y, number('hour')],
  '3': [/0\d|1[0-2]|\d(?!\d)/y, number('hour')],
  '04': [TWO_DIGITS, number('minute')],
  '4': [UP_TO_TWO_DIGITS, number('minute')],
  '05': [TWO_DIGITS, number('second')],
  '5': [UP_TO_TWO_DIGITS, number('second')],
  PM: [/[AP]M/y, halfOfDay],
  pm: [/[ap]m/y, halfOfDay],
  MST: [/(?:GMT)?[-+]\d{1,4}|ChST|[A-Z]{3,5}/y, (fields, text) => (fields.zoneName = text)],
};

/** Compiles a Go layout such as `2006-01-02 15:04:05` to a function from text to epoch milliseconds. */
export function compileLayout(layout: string): (text: string) => number {
  const read = layoutReader(layout);
  if (!splitLayout(layout).some((part) => part.isField && (part.text === '2006' || part.text === '06'))) {
    throw new TimeError(
      `the layout ${quoted(layout)} has no year; write how Mon Jan 2 15:04:05 -0700 2006 would look, ` +
        'such as 2006-01-02T15:04:05Z07:00',
    );
  }
  return (text) => {
    const time = read(text);
    return time.secondMs + Math.floor(time.ns / 1e6);
  };
}

/** Keeps nanoseconds and the zone, and allows a layout without a year, which gives the year 0. */
export function layoutReader(layout: string): (text: string) => ReadTime {
  if (layout.length > MAX_LAYOUT_LENGTH) throw new TimeError(`a layout may have ${MAX_LAYOUT_LENGTH} characters`);
  const parts = splitLayout(layout);
  refuseFixedZone(layout, parts);
  const steps = parts.flatMap((part, index) => {
    const step = { expected: part.text, reader: readerOf(part) };
    const nextField = parts.slice(index + 1).find((later) => later.isField);
    const takesFraction = part.isField && (part.text === '05' || part.text === '5') && !isFraction(nextField);
    return takesFraction ? [step, { expected: '', reader: [ANY_FRACTION, fraction] as const }] : [step];
  });
  return (text) => {
    const refuse = (reason: string): TimeError =>
      new TimeError(`${quoted(text)} does not fit the layout ${quoted(layout)}: ${reason}`);
    if (text.length > MAX_TEXT_LENGTH) throw refuse(`it is over ${MAX_TEXT_LENGTH} characters long`);
    const fields = new Fields();
    let at = 0;
    for (const { expected, reader } of steps) {
      const pattern = reader[0];
      pattern.lastIndex = at;
      if (!pattern.test(text)) throw refuse(`expected ${quoted(expected)} at column ${at + 1}`);
      reader[1]?.(fields, text.slice(at, pattern.lastIndex));
      at = pattern.lastIndex;
    }
    if (at < text.length) throw refuse(`${quoted(text.slice(at))} is left over`);
    const dayMs = dayOf(fields);
    const timeMs = timeOfDayMs(hourOf(fields), fields.minute, fields.second);
    if (dayMs === undefined) throw refuse('there is no such day');
    if (timeMs === undefined) throw refuse('there is no such time of day');
    const offsetMs = fields.offsetMs ?? (fields.zoneName === undefined ? 0 : zoneOffsetMs(fields.zoneName));
    return { secondMs: dayMs + timeMs - offsetMs, ns: fields.ns, offsetMs, zoneName: fields.zoneName };
  };
}

/** In a layout, `PST` is text to be skipped like any other, which would leave the time in UTC. */
function refuseFixedZone(layout: string, parts: readonly LayoutPart[]): void {
  if (parts.some((part) => part.isField && /^(?:MST|[-Z]07)/.test(part.text))) return;
  const zone = layout.split(/[^A-Za-z]+/).find(isZoneAwayFromUtc);
  if (zone !== undefined) throw new TimeError(`the layout ${quoted(layout)} would skip ${zone}; write MST for a zone`);
}

function readerOf(part: LayoutPart): Reader {
  const { text } = part;
  // A run of spaces stands for any run of spaces, or for the end of the text.
  if (!part.isField) return [new RegExp(text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replace(/ +/g, '(?: +|$$)'), 'y')];
  if (isFraction(part)) {
    return [text[1] === '9' ? ANY_FRACTION : new RegExp(`[.,]\\d{${text.length - 1}}`, 'y'), fraction];
  }
  const digits = text.slice(1).replace(/\d/g, '\\d');
  return READERS[text] ?? [new RegExp(`${text.startsWith('Z') ? 'Z|' : ''}[-+]${digits}`, 'y'), storeOffset];
}

function storeOffset(fields: Fields, text: string): void {
  fields.offsetMs = zoneOffsetMs(text.length === 7 ? text.replace(/\d\d(?=\d)/g, '$&:') : text);
}

function hourOf({ hour, afternoon }: Fields): number {
  if (afternoon === true && hour < 12) return hour + 12;
  return afternoon === false && hour === 12 ? 0 : hour;
}

function dayOf({ year, month, day, dayOfYear }: Fields): number | undefined {
  if (dayOfYear === undefined) return dayStartMs(year, month ?? 1, day ?? 1);
  if (dayOfYear < 1 || dayOfYear > (isLeapYear(year) ? 366 : 365)) return undefined;
  const date = new Date(dayStartMs(year, 1, 1)! + (dayOfYear - 1) * DAY_MS);
  const agrees = dayStartMs(year, month ?? date.getUTCMonth() + 1, day ?? date.getUTCDate()) === date.getTime();
  return agrees ? date.getTime() : undefined;
}
