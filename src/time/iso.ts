import { dayStartMs, timeOfDayMs } from './calendar.js';

const SHAPE = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[-+](?:[01]\d|2[0-3]):[0-5]\d)?$/;
const FRACTION_START = 20;

/** The form that most data has, `2024-03-09T14:05:06.123Z`, read without allocating. Undefined for anything else. */
export function readCommonIso(text: string): number | undefined {
  if (!SHAPE.test(text)) return undefined;
  const dayMs = dayStartMs(pair(text, 0) * 100 + pair(text, 2), pair(text, 5), pair(text, 8));
  const timeMs = timeOfDayMs(pair(text, 11), pair(text, 14), pair(text, 17));
  if (dayMs === undefined || timeMs === undefined) return undefined;
  let ms = dayMs + timeMs;
  let end = text.endsWith('Z') ? text.length - 1 : text.length;
  const sign = text[text.length - 6];
  if (sign === '+' || sign === '-') {
    end -= 6;
    ms -= (sign === '+' ? 60_000 : -60_000) * (pair(text, end + 1) * 60 + pair(text, end + 4));
  }
  for (let at = FRACTION_START, worthMs = 100; at < end && worthMs >= 1; at++, worthMs /= 10) {
    ms += (text.charCodeAt(at) - 48) * worthMs;
  }
  return ms;
}

function pair(text: string, at: number): number {
  return (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48;
}
