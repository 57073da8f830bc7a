import { fractionNs, timeOfDayMs } from './calendar.js';
import { epochTextToMs, epochToMs } from './epoch.js';
import { quoted, TimeError } from './error.js';
import { readCommonIso } from './iso.js';
import { recogniseDay } from './recognise-day.js';
import { placeTimeToMs, zoneOffsetMs } from './zones.js';

const MAX_TEXT_LENGTH = 128;
const EPOCH_LENGTHS = [10, 13, 16, 19];
const CLOCK = /(?<![\d+]| -)(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,](\d+)|:(\d{3}))?)?(?: ?([ap])\.?m\b\.?)?/i;
const OFFSET = /^(?:GMT|UTC?)?[-+]\d/i;
const ZONE_NAME = /^(?![ap]m$)[a-z]{1,6}$|^[a-z]+\/[\w/+-]+$/i;

/** Spellings that are rewritten into ones with a plain `hh:mm` clock, or rid of what carries no meaning. */
const RESPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/\s+/g, ' '],
  [/ m=[-+][\d.]+$/, ''],
  [/^(\d{4}):(\d\d):(\d\d)\b/, '$1-$2-$3'],
  [/^(\d{4}-\d\d-\d\d) ?(Z|[-+]\d\d:\d\d)$/, '$1 00:00 $2'],
  [/^(\d{8})[T _-]?(\d\d)(\d\d)(\d\d)(?!\d)/, '$1 $2:$3:$4'],
  [/^(\d{8})T(\d\d)(\d\d)(?!\d)/, '$1 $2:$3'],
  [/^(\d{4}-\d\d-\d\dT\d\d)(Z?)$/, '$1:00$2'],
  [/ (\d\d?) ?([ap]m)\b/i, ' $1:00$2'],
];

/** Reads a time in any form that cannot be misunderstood, as epoch milliseconds. Text with no zone is in UTC. */
export function recogniseTime(text: string): number {
  try {
    return readCommonIso(text) ?? recognise(text.trim());
  } catch (error) {
    if (!(error instanceof TimeError)) throw error;
    throw new TimeError(`cannot read ${quoted(text)} as a time: ${error.message}`);
  }
}

/** An epoch number of any unit, unless it spells a date of 1900 to 2199 as 20240309 and 20240309140506 do. */
export function recogniseNumber(value: number): number {
  const mayBeDate = (value >= 19e6 && value < 22e6) || (value >= 19e12 && value < 22e12);
  const spellsDate = mayBeDate && /^\d{4}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:\d{6})?$/.test(String(value));
  return spellsDate ? recogniseTime(String(value)) : epochToMs(value);
}

function recognise(written: string): number {
  if (written.length > MAX_TEXT_LENGTH) throw new TimeError(`it is over ${MAX_TEXT_LENGTH} characters long`);
  if (/^\d+$/.test(written)) {
    if (EPOCH_LENGTHS.includes(written.length)) return epochTextToMs(written);
    if (written.length === 4) return recogniseDay(`${written}-01`);
    if (written.length !== 8 && written.length !== 14) {
      throw new TimeError('digits alone must be 10, 13, 16 or 19 (an epoch), or 4, 8 or 14 (a date)');
    }
  }
  const text = RESPELLINGS.reduce((sofar, [from, to]) => sofar.replace(from, to), written);
  const clock = CLOCK.exec(text);
  if (clock === null) return recogniseDay(text);
  const before = text.slice(0, clock.index).replace(/(?:(?<=\d)[T:_-]|,? at |[, -]+)$/i, '');
  const after = text.slice(clock.index + clock[0].length);
  // Unix tools put the year last: Thu Nov 23 08:30:45 GMT 2023.
  const lateYear = /\d{4}/.test(before) ? null : / \d{4}(?= |$)/.exec(after);
  const wallMs = recogniseDay(before + (lateYear?.[0] ?? '')) + clockMs(clock);
  return inZone(wallMs, lateYear === null ? after : after.replace(lateYear[0], ''));
}

function clockMs([, hours, minutes, seconds = '0', fraction, ms, half]: RegExpExecArray): number {
  let hour = Number(hours);
  const afternoon = half?.toLowerCase() === 'p';
  if (half !== undefined && hour <= 12) hour = (hour % 12) + (afternoon ? 12 : 0);
  const contradicts = half !== undefined && !afternoon && hour > 12;
  const timeMs = contradicts ? undefined : timeOfDayMs(hour, Number(minutes), Number(seconds));
  if (timeMs === undefined) throw new TimeError('there is no such time of day');
  return timeMs + Math.floor(fractionNs(fraction ?? ms ?? '') / 1e6);
}

/** An offset settles the matter, and a name beside it, as in `-0800 PST` or `+0100 (CET)`, is only a remark. */
function inZone(wallMs: number, written: string): number {
  const [, zone = '', remark] = /^(.*?)(?:[([](.*)[)\]])?$/.exec(written)!;
  const words = zone.split(/[ ,]+/).filter(Boolean);
  const offsets = words.filter((word) => OFFSET.test(word) || word === 'Z').map(zoneOffsetMs);
  const names = words.filter((word) => !OFFSET.test(word) && word !== 'Z');
  if (new Set(offsets).size > 1 || names.length > 1 || !names.every((name) => ZONE_NAME.test(name))) {
    throw new TimeError(`${quoted(written.trim())} is not a zone`);
  }
  if (offsets[0] !== undefined) return wallMs - offsets[0];
  const name = names[0] ?? remark;
  if (name === undefined) return wallMs;
  return name.includes('/') ? placeTimeToMs(name, wallMs) : wallMs - zoneOffsetMs(name);
}
