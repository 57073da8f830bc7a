import { expect } from 'chai';
import { checkSchedule, nextFire } from '../../src/time/schedule.js';

const cases = [
  ['five fields', '*/5 * * * *', 'UTC', '2026-01-01T00:00:00Z', '2026-01-01T00:05:00Z'],
  ['six fields, seconds first', '*/5 * * * * *', 'UTC', '2026-01-01T00:00:00.500Z', '2026-01-01T00:00:05Z'],
  ['an interval', '@every 1m30s', 'UTC', '2026-01-01T00:00:01Z', '2026-01-01T00:01:31Z'],
  ['a name, in a zone', '@midnight', 'Asia/Tokyo', '2026-01-01T00:00:00Z', '2026-01-01T15:00:00Z'],
  [
    'a time that daylight saving skips',
    '30 2 * * *',
    'America/New_York',
    '2026-03-07T07:30:00Z',
    '2026-03-08T07:30:00Z',
  ],
  [
    'a time that daylight saving repeats',
    '30 1 * * *',
    'America/New_York',
    '2026-11-01T05:30:00Z',
    '2026-11-02T06:30:00Z',
  ],
];

describe('a schedule', () => {
  for (const [form, schedule, zone, after, expected] of cases) {
    it(`follows ${form}`, () => expect(nextFire(schedule, zone, Date.parse(after))).to.equal(Date.parse(expected)));
  }
  for (const schedule of ['', '5', '* * * * * * *', '61 * * * *', '0 0 30 2 *', '@every 0s', '@every', '@sometimes']) {
    it(`cannot be "${schedule}"`, () => expect(() => checkSchedule(schedule)).to.throw('is no schedule'));
  }
});
