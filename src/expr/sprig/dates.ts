import { parseDurationNs } from '../../time/duration.js';
import { epochToMs } from '../../time/epoch.js';
import { formatDuration } from '../../time/format.js';
import { layoutReader } from '../../time/layout.js';
import { isPlace, placeAbbreviation, placeOffsetMs } from '../../time/zones.js';
import { ExpressionError } from '../error.js';
import { ANY, fixed, forgiving, type Library, TEXT } from '../functions.js';
import { spend } from '../limits.js';
import type { Scope } from '../scope.js';
import { decimalInt, describe, integerOf, SizedInt, type Value } from '../values.js';
import { SECOND_NS, Time, TIME } from './time-values.js';

const ROUND_UNITS_SECONDS = Object.entries({ y: 31_536_000n, mo: 2_592_000n, d: 86_400n, h: 3600n, m: 60n, s: 1n });
const HTML_DATE = '2006-01-02';
const STEPS_PER_PARSE = 300;
const STEPS_PER_ZONE_LOOKUP = 3000;
const MAX_CACHED_LAYOUTS = 64;
const readers = new Map<string, ReturnType<typeof layoutReader>>();

function toDate(layout: string, text: string): Time {
  spend(STEPS_PER_PARSE + layout.length * 8);
  if (!readers.has(layout)) {
    if (readers.size >= MAX_CACHED_LAYOUTS) readers.clear();
    readers.set(layout, layoutReader(layout));
  }
  return new Time(readers.get(layout)!(text));
}

/** Sprig takes a JSON number, or anything else that it does not expect, for the present moment; that hides faults. */
function timeOf(value: Value): Time {
  if (value instanceof Time) return value;
  if (typeof value === 'number') return Time.ofMs(epochToMs(value));
  const seconds = integerOf(value);
  if (seconds === undefined) throw new ExpressionError(`a date must be a time or a number, not ${describe(value)}`);
  return Time.ofMs(Number(seconds) * 1000);
}

/** The local zone is UTC on every node, and so is a zone that is unknown. */
function formatIn(layout: string, value: Value, zone: string): string {
  const time = timeOf(value);
  if (zone !== 'UTC') spend(STEPS_PER_ZONE_LOOKUP);
  if (zone === 'UTC' || zone.length > 64 || !isPlace(zone)) return time.inZone(0).format(layout);
  const name = layout.includes('MST') ? placeAbbreviation(zone, time.epochMs) : undefined;
  return time.inZone(placeOffsetMs(zone, time.epochMs), name).format(layout);
}

const now = (scope: Scope): Time => Time.ofMs(scope.clock.now());

function roundDuration(value: Value, scope: Scope): string {
  let ns = value instanceof SizedInt ? value.value : 0n;
  if (typeof value === 'string') ns = parseDurationNs(value);
  if (value instanceof Time) ns = now(scope).epochNs - value.epochNs;
  const sizeNs = ns < 0n ? -ns : ns;
  const [unit, seconds] = ROUND_UNITS_SECONDS.find(([, length]) => sizeNs > length * SECOND_NS) ?? [];
  return seconds === undefined ? '0s' : `${sizeNs / (seconds * SECOND_NS)}${unit}`;
}

const mustToDate = fixed([TEXT, TEXT], toDate);
const mustDateModify = fixed([TEXT, TIME], (duration, time) => time.plus(parseDurationNs(duration)));
const dateModify = forgiving(mustDateModify, ([, time]) => time as Time);
const dateInZone = fixed([TEXT, ANY, TEXT], formatIn);

export const DATES: Library = {
  now: fixed([], now),
  ago: fixed([ANY], (value, scope) => {
    const seconds = Math.round((scope.clock.now() - timeOf(value).epochMs) / 1000);
    return formatDuration(BigInt(seconds) * SECOND_NS);
  }),
  date: fixed([TEXT, ANY], (layout, value) => formatIn(layout, value, 'UTC')),
  dateInZone,
  date_in_zone: dateInZone,
  htmlDate: fixed([ANY], (value) => formatIn(HTML_DATE, value, 'UTC')),
  htmlDateInZone: fixed([ANY, TEXT], (value, zone) => formatIn(HTML_DATE, value, zone)),
  mustToDate,
  toDate: forgiving(mustToDate, () => Time.ZERO),
  mustDateModify,
  must_date_modify: mustDateModify,
  dateModify,
  date_modify: dateModify,
  unixEpoch: fixed([TIME], (time) => String(time.parts.secondMs / 1000)),
  duration: fixed([ANY], (value) => {
    const seconds = typeof value === 'string' ? decimalInt(value) : value instanceof SizedInt ? value.value : 0n;
    return formatDuration(BigInt.asIntN(64, (seconds ?? 0n) * SECOND_NS));
  }),
  durationRound: forgiving(fixed([ANY], roundDuration), () => '0s'),
};
