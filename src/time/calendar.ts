export const MONTHS = 'January February March April May June July August September October November December'.split(
  ' ',
);
export const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
export const DAY_MS = 86_400_000;
/** The range of a JavaScript date. */
export const LATEST_TIME_MS = 8.64e15;

const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const FOUR_CENTURIES_MS = 146_097 * DAY_MS;

export function isLeapYear(year: number): boolean {
  return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
}

/** The start of a day in UTC, or undefined if the calendar has no such day. Months count from 1. */
export function dayStartMs(year: number, month: number, day: number): number | undefined {
  const lastDay = month === 2 && isLeapYear(year) ? 29 : DAYS_IN_MONTH[month - 1];
  if (lastDay === undefined || !(day >= 1 && day <= lastDay && year >= 0)) return undefined;
  // Date.UTC takes years below 100 for the 1900s, and the calendar repeats every 400 years.
  return Date.UTC(year + 400, month - 1, day) - FOUR_CENTURIES_MS;
}

/** The time since midnight, or undefined if a clock never shows it. */
export function timeOfDayMs(hour: number, minute: number, second: number): number | undefined {
  return hour < 24 && minute < 60 && second < 60 ? ((hour * 60 + minute) * 60 + second) * 1000 : undefined;
}

/** Go's rule: 69 to 99 are in the 1900s. */
export function fullYear(twoDigits: number): number {
  return twoDigits + (twoDigits >= 69 ? 1900 : 2000);
}

/** The digits after a decimal point as nanoseconds; further digits are cut. */
export function fractionNs(digits: string): number {
  return Number(digits.slice(0, 9).padEnd(9, '0'));
}
