import { TimeError } from './error.js';

/**
 * Reads an epoch number as seconds (below 1e11, the year 5138), milliseconds (below 1e14), microseconds (below 1e17)
 * or nanoseconds, and rounds down to a millisecond. So a finer unit is misread only within about three years of 1970.
 */
export function epochToMs(value: number): number {
  const size = Math.abs(value);
  if (!(size < 1e20)) throw new TimeError(`${value} is not a time in epoch seconds, ms, µs or ns`);
  // 1700000000.123 and 1700000000123000000 may be held as a hair less, which must not cost a millisecond.
  if (size < 1e11) return Math.floor(Math.round(value * 1e6) / 1e3) + 0;
  if (size < 1e14) return Math.floor(value);
  if (size < 1e17) return Math.floor(value / 1e3);
  return Math.floor(Math.round(value / 1e3) / 1e3);
}

/** The same for decimal digits with an optional sign and fraction, without rounding on the way. */
export function epochTextToMs(text: string): number {
  const [, sign, whole, fraction = ''] = /^([-+]?)0*(\d{1,20})(?:\.(\d+))?$/.exec(text) ?? [];
  if (whole === undefined) throw new TimeError('the number is not a time in epoch seconds, ms, µs or ns');
  const msDigits = whole.length + 3 - (whole.length <= 11 ? 0 : Math.ceil((whole.length - 11) / 3) * 3);
  const digits = whole + fraction.padEnd(3, '0');
  const ms = Number(digits.slice(0, msDigits));
  return sign === '-' ? 0 - ms - (/[1-9]/.test(digits.slice(msDigits)) ? 1 : 0) : ms;
}
