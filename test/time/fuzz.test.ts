import { expect } from 'chai';
import fc from 'fast-check';
import { parseDurationMs } from '../../src/time/duration.js';
import { TimeError } from '../../src/time/error.js';
import { formatTime } from '../../src/time/format.js';
import { parseTime } from '../../src/time/parse.js';
import { seed } from '../support/basics.js';

const options = { seed, numRuns: 3000 };
const soup = (pieces) =>
  fc
    .array(fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...pieces) }, fc.string({ unit: 'binary', maxLength: 2 })))
    .map((chosen) => chosen.join(''));
const FIELDS = '2006|06|Jan|January|01|1|Mon|02|_2|__2|002|15|3|04|05|PM|MST|Z07:00|-070000|.000|,999| |-|(|\\'.split(
  '|',
);
const PIECES = '2024|03|9|31|99|-|/|.|:| |T|Z|+|,|Mar|Sat|pm|PST|GMT|(|)|[|]|W10|Europe/Oslo|14:05|2024-03-09'.split(
  '|',
);
const LAYOUTS = [
  '2006-01-02T15:04:05.000Z07:00',
  '2006-01-02 15:04:05.999999999 -0700',
  'Mon, 02 Jan 2006 15:04:05.000 -0700',
  'Mon Jan _2 15:04:05.000 -0700 2006',
  'January 2, 2006 3:04:05.000 PM -07:00',
  '02/Jan/2006:15:04:05,000 -0700',
];
const times = fc.record({
  secondMs: fc.integer({ min: -5e9, max: 1e11 }).map((seconds) => seconds * 1000),
  ns: fc.integer({ min: 0, max: 999_999_999 }),
  offsetMs: fc.integer({ min: -48, max: 56 }).map((quarters) => quarters * 900_000),
});

function readsOrRefuses(read) {
  try {
    return Math.abs(read()) <= 8.64e15;
  } catch (error) {
    if (error instanceof TimeError) return true;
    throw error;
  }
}

describe('the time parsers, given random input', () => {
  it('read back what was written, with the layout and without', () => {
    const readsBack = (time, layout) => {
      const text = formatTime(time, layout);
      const ms = time.secondMs + Math.floor(time.ns / 1e6);
      expect([parseTime(text, layout), parseTime(text)], text).to.deep.equal([ms, ms]);
    };
    fc.assert(fc.property(times, fc.constantFrom(...LAYOUTS), readsBack), options);
  });

  it('agree with Date on ISO text', () => {
    const dates = fc.date({ min: new Date('0000-01-01'), max: new Date('9999-12-31'), noInvalidDate: true });
    fc.assert(
      fc.property(dates, (date) => parseTime(date.toISOString()) === date.getTime()),
      options,
    );
  });

  it('read or refuse a damaged time', () => {
    const survives = (time, layout, at, cut, insert) => {
      const whole = formatTime(time, layout);
      const text = whole.slice(0, at) + insert + whole.slice(at + cut);
      return readsOrRefuses(() => parseTime(text)) && readsOrRefuses(() => parseTime(text, layout));
    };
    const damage = [fc.nat(40), fc.nat(4), fc.constantFrom('', ...PIECES)];
    fc.assert(fc.property(times, fc.constantFrom(...LAYOUTS), ...damage, survives), options);
  });

  it('read or refuse any text', () => {
    fc.assert(
      fc.property(soup(PIECES), (text) => readsOrRefuses(() => parseTime(text))),
      options,
    );
  });

  it('use or refuse any layout', () => {
    const survives = (layout, time, text) =>
      [formatTime(time, `2006${layout}`), text].every((given) =>
        readsOrRefuses(() => parseTime(given, `2006${layout}`)),
      );
    fc.assert(fc.property(soup(FIELDS), times, soup(PIECES), survives), options);
  });

  it('read or refuse any duration', () => {
    const durations = soup(['1', '0', '999999999', '.', 'h', 'm', 's', 'ns', '-']);
    fc.assert(
      fc.property(durations, (text) => readsOrRefuses(() => parseDurationMs(text))),
      options,
    );
  });
});
