import { dayStartMs, fullYear, MONTHS, WEEKDAYS } from './calendar.js';
import { TimeError } from './error.js';
import { luxon } from './luxon.js';

const MONTH_NUMBERS = new Map<string, number>([
  ['sept', 9],
  ...MONTHS.flatMap((name, index) => [name, name.slice(0, 3)].map((form) => [form.toLowerCase(), index + 1] as const)),
]);
const WEEKDAY = new RegExp(
  `^(?:${[...WEEKDAYS, 'tues', 'thurs?', ...WEEKDAYS.map((name) => name.slice(0, 3))].join('|')})\\b[., ]*`,
  'i',
);

const GAP = '[-/., ]{1,3}';
const DAY = String.raw`(?<day>\d\d?)(?:st|nd|rd|th)?`;
const MONTH_NAME = '(?<month>[a-z]{3,9})';
const LONG_YEAR = String.raw`(?<year>\d{4})`;
const YEAR = String.raw`'?(?<year>\d{4}|\d\d)`;
const FORMS = [
  String.raw`${LONG_YEAR}(?<gap>[-/.])(?<month>\d\d?)\k<gap>${DAY}`,
  String.raw`${LONG_YEAR}[-/.](?<month>\d\d)`,
  String.raw`${LONG_YEAR}(?<month>\d\d)(?<day>\d\d)`,
  String.raw`${LONG_YEAR}[年년] ?(?<month>\d\d?)[月월] ?${DAY}[日일]`,
  `${LONG_YEAR}${GAP}${MONTH_NAME}${GAP}${DAY}`,
  `${MONTH_NAME}${GAP}${DAY}${GAP}${YEAR}`,
  `${MONTH_NAME}${GAP}${LONG_YEAR}`,
  `${DAY}(?: of |${GAP})?${MONTH_NAME}(?:${GAP})?${YEAR}`,
].map((form) => new RegExp(`^${form}$`, 'i'));

const DAY_AND_MONTH_IN_DIGITS = /^\d\d?[-/. ]\d\d?[-/. ](?:\d\d|\d{4})$/;
const ISO_WEEK_OR_ORDINAL = /^\d{4}-(?:W\d\d(?:-\d)?|\d{3})$/;

/** The start, in UTC, of the day that the text names. Throws the bare reason. */
export function recogniseDay(written: string): number {
  const text = written.replace(WEEKDAY, '');
  if (DAY_AND_MONTH_IN_DIGITS.test(text)) {
    throw new TimeError(
      'the order of day and month is ambiguous; give a format, such as 02/01/2006 (day first) or 01/02/2006',
    );
  }
  const ms = ISO_WEEK_OR_ORDINAL.test(text) ? luxon().DateTime.fromISO(text, { zone: 'utc' }).toMillis() : byForm(text);
  if (ms === undefined || Number.isNaN(ms)) throw new TimeError('there is no such day');
  return ms;
}

function byForm(text: string): number | undefined {
  for (const form of FORMS) {
    const { year, month, day = '1' } = form.exec(text)?.groups ?? {};
    if (year === undefined || month === undefined) continue;
    const monthNumber = MONTH_NUMBERS.get(month.toLowerCase()) ?? Number(month);
    if (Number.isNaN(monthNumber)) break;
    return dayStartMs(year.length === 2 ? fullYear(Number(year)) : Number(year), monthNumber, Number(day));
  }
  throw new TimeError('it is in no known form with a year; give a format, such as 2006-01-02 15:04:05');
}
