import { COLON, DOT, MINUS, ZERO, isDigit } from './json-syntax.js';

const LETTER_T = 0x54;
const LETTER_Z = 0x5a;
const SHORTEST = '2013-01-01T10:15:00Z'.length;
const LONGEST = '2013-01-01T10:15:00.123456789Z'.length;

/** Neighbouring records mostly share their day. */
let lastDay = NaN;
let lastDayMs = NaN;

/** Epoch milliseconds of a time spelt as `2013-01-01T10:15:00Z`, with or without a fraction; else NaN. */
export function plainIsoTime(bytes: Buffer, start: number, end: number): number {
  if (end - start < SHORTEST || end - start > LONGEST || bytes[end - 1] !== LETTER_Z) return NaN;
  if (bytes[start + 4] !== MINUS || bytes[start + 7] !== MINUS || bytes[start + 10] !== LETTER_T) return NaN;
  if (bytes[start + 13] !== COLON || bytes[start + 16] !== COLON) return NaN;
  const hour = pair(bytes, start + 11);
  const minute = pair(bytes, start + 14);
  const second = pair(bytes, start + 17);
  if (!(hour < 24 && minute < 60 && second < 60)) return NaN;
  const year = pair(bytes, start) * 100 + pair(bytes, start + 2);
  const dayMs = startOfDayMs(year, pair(bytes, start + 5), pair(bytes, start + 8));
  return dayMs + ((hour * 60 + minute) * 60 + second) * 1000 + fractionMs(bytes, start + 19, end - 1);
}

function pair(bytes: Buffer, at: number): number {
  const tens = bytes[at]!;
  const ones = bytes[at + 1]!;
  return isDigit(tens) && isDigit(ones) ? (tens - ZERO) * 10 + ones - ZERO : NaN;
}

function startOfDayMs(year: number, month: number, day: number): number {
  const packed = year * 10_000 + month * 100 + day;
  if (packed === lastDay) return lastDayMs;
  // Date.UTC rolls 30 February over into March, and takes the year 13 for 1913.
  const date = new Date(Date.UTC(year, month - 1, day));
  lastDay = packed;
  return (lastDayMs = date.getUTCFullYear() === year && date.getUTCMonth() === month - 1 ? date.getTime() : NaN);
}

function fractionMs(bytes: Buffer, start: number, end: number): number {
  if (start === end) return 0;
  if (bytes[start] !== DOT || start + 1 === end) return NaN;
  let milliseconds = 0;
  for (let at = start + 1, weight = 100; at < end; at++, weight = Math.floor(weight / 10)) {
    if (!isDigit(bytes[at]!)) return NaN;
    milliseconds += (bytes[at]! - ZERO) * weight;
  }
  return milliseconds;
}
