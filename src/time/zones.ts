import { DAY_MS } from './calendar.js';
import { quoted, TimeError } from './error.js';
import { luxon } from './luxon.js';

/** Abbreviations with one meaning in common use. */
const NAMES_BY_OFFSET_HOURS: readonly (readonly [number, string])[] = [
  [-10, 'HST'],
  [-9, 'AKST'],
  [-8, 'PST AKDT'],
  [-7, 'PDT MST'],
  [-6, 'MDT'],
  [-5, 'EST'],
  [-4, 'EDT'],
  [-3.5, 'NST'],
  [-3, 'BRT'],
  [-2.5, 'NDT'],
  [0, 'Z UT UTC GMT WET'],
  [1, 'CET MET MEZ WEST WAT'],
  [2, 'CEST MEST MESZ EET SAST CAT'],
  [3, 'EEST MSK EAT'],
  [5, 'PKT'],
  [7, 'WIB'],
  [8, 'HKT SGT AWST WITA'],
  [9, 'JST KST WIT'],
  [9.5, 'ACST'],
  [10, 'AEST'],
  [10.5, 'ACDT'],
  [11, 'AEDT'],
  [12, 'NZST'],
  [13, 'NZDT'],
];
const OFFSETS_MS = new Map(
  NAMES_BY_OFFSET_HOURS.flatMap(([hours, names]) => names.split(' ').map((name) => [name, hours * 3_600_000] as const)),
);
const AMBIGUOUS_NAMES = ['ADT', 'AST', 'BST', 'CDT', 'CST', 'GST', 'IST', 'SST'];
const MAX_KNOWN_ZONES = 1000;
const knownZones = new Map<string, boolean>();

/** How far ahead of UTC an abbreviation such as `CET`, or an offset such as `+05:30` or `GMT-8`, is. */
export function zoneOffsetMs(zone: string): number {
  const known = OFFSETS_MS.get(zone.toUpperCase());
  if (known !== undefined) return known;
  const [, sign, hours, minutes = '0', seconds = '0'] =
    /^(?:GMT|UTC?)?([-+])(\d\d?)(?::?(\d\d)(?::(\d\d))?)?$/i.exec(zone) ?? [];
  if (sign === undefined) {
    throw new TimeError(`the zone ${quoted(zone)} is unknown or has several meanings; write an offset such as -06:00`);
  }
  if (Number(hours) > 23 || Number(minutes) > 59 || Number(seconds) > 59) {
    throw new TimeError(`the offset ${quoted(zone)} is out of range`);
  }
  return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

export function isZoneAwayFromUtc(word: string): boolean {
  return AMBIGUOUS_NAMES.includes(word) || (OFFSETS_MS.get(word) ?? 0) !== 0;
}

/** Whether the time zone database has this name, such as `Europe/Paris`. */
export function isPlace(name: string): boolean {
  let known = knownZones.get(name);
  if (known === undefined) {
    known = /^[a-z][\w/+-]{0,40}$/i.test(name) && luxon().IANAZone.isValidZone(name);
    // The library remembers every spelling that it is asked to use, and names may come from data.
    if (knownZones.size >= MAX_KNOWN_ZONES) {
      knownZones.clear();
      luxon().IANAZone.resetCache();
    }
    knownZones.set(name, known);
  }
  return known;
}

export function placeOffsetMs(place: string, epochMs: number): number {
  return Math.round(luxon().IANAZone.create(place).offset(epochMs) * 60) * 1000;
}

/** The instant at which a place's clocks show this time (given as if it were UTC); the first, if they do so twice. */
export function placeTimeToMs(place: string, wallMs: number): number {
  if (!isPlace(place)) throw new TimeError(`the zone ${quoted(place)} is unknown`);
  const before = wallMs - placeOffsetMs(place, wallMs - DAY_MS);
  const after = wallMs - placeOffsetMs(place, wallMs + DAY_MS);
  const shows = (ms: number): boolean => ms + placeOffsetMs(place, ms) === wallMs;
  return shows(before) || !shows(after) ? before : after;
}

/** The abbreviation in use at a place, where the runtime knows one. */
export function placeAbbreviation(place: string, epochMs: number): string | undefined {
  const offsetMs = placeOffsetMs(place, epochMs);
  return ['en-US', 'en-GB', 'en-AU', 'ja-JP']
    .map((locale) => luxon().IANAZone.create(place).offsetName(epochMs, { format: 'short', locale }) ?? '')
    .find((name) => /^[A-Z]+$/.test(name) && (OFFSETS_MS.get(name) ?? offsetMs) === offsetMs);
}
