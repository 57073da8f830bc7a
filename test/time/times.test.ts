import { expect } from 'chai';
import { parseDurationMs } from '../../src/time/duration.js';
import { epochTextToMs, epochToMs } from '../../src/time/epoch.js';
import { TimeError } from '../../src/time/error.js';
import { compileLayout } from '../../src/time/layout.js';
import { parseTime } from '../../src/time/parse.js';
import { recogniseNumber } from '../../src/time/recognise.js';

const iso = (ms) => new Date(ms).toISOString();

describe('a time without a layout', () => {
  const readable = [
    ['2021-08-17T06:07:08.0999-03:30', '2021-08-17T09:37:08.099Z'],
    ['0099-01-02T00:00:00Z', '0099-01-02T00:00:00.000Z'],
    [' 2021-08-17t06:07:08z\r\n', '2021-08-17T06:07:08.000Z'],
    ['20210817T060708Z', '2021-08-17T06:07:08.000Z'],
    ['2021-W33-2', '2021-08-17T00:00:00.000Z'],
    ['2021-229', '2021-08-17T00:00:00.000Z'],
    ['2021-08-17-08:00', '2021-08-17T08:00:00.000Z'],
    ['2021-08-17 -02:00', '2021-08-17T02:00:00.000Z'],
    ['2021-08-17 06:07:08 PDT', '2021-08-17T13:07:08.000Z'],
    ['2021-08-17 06:07:08 (CEST)', '2021-08-17T04:07:08.000Z'],
    ['2021-08-17 06:07:08 +0800 CST', '2021-08-16T22:07:08.000Z'],
    ['2021-08-17 06:07:08 GMT+2', '2021-08-17T04:07:08.000Z'],
    ['2021-08-17 06:07:08 America/Chicago', '2021-08-17T11:07:08.000Z'],
    ['2021-10-31T02:30:00[Europe/Oslo]', '2021-10-31T00:30:00.000Z'],
    ['2021-10-31T04:30:00[Europe/Oslo]', '2021-10-31T03:30:00.000Z'],
    ['Tue Aug 17 06:07:08 EDT 2021', '2021-08-17T10:07:08.000Z'],
    ['Tuesday, 17th of August 2021 at 6pm', '2021-08-17T18:00:00.000Z'],
    ['Sept. 3, 2021 12:15 a.m.', '2021-09-03T00:15:00.000Z'],
    ['17AUG2021:06:07:08', '2021-08-17T06:07:08.000Z'],
    ['1629180428999999999', '2021-08-17T06:07:08.999Z'],
  ];
  for (const [text, expected] of readable) {
    it(`reads ${JSON.stringify(text)}`, () => expect(iso(parseTime(text))).to.equal(expected));
  }

  const refused = [
    ['05/06/2021', /day and month is ambiguous.*02\/01\/2006/],
    ['5.6.21 10:00', /day and month is ambiguous/],
    ['2021-08-17 06:07:08 CST', /"CST" is unknown or has several meanings/],
    ['2021-08-17 06:07:08 (IST)', /several meanings/],
    ['2021-08-17 06:07:08 Mars/Base', /is unknown/],
    ['2021-08-17 06:07:08 +0100 +0200', /not a zone/],
    ['2021-08-17 06:07:08 +0100 PM', /not a zone/],
    ['2021-08-17T06:07:08+24:00', /out of range/],
    ['2021-08-17 15:00 AM', /no such time of day/],
    ['1900-02-29T00:00:00Z', /no such day/],
    ['2021-W60', /no such day/],
    ['Aug 17 2021 -02:00', /no known form/],
    ['Aug 17 06:07:08', /with a year/],
    ['06:07:08', /with a year/],
    ['9'.repeat(5000), /^.{100,200}$/],
  ];
  for (const [text, reason] of refused) {
    it(`refuses ${text.slice(0, 40)}`, () => expect(() => parseTime(text)).to.throw(TimeError, reason));
  }
});

describe('a time with a layout', () => {
  const readable = [
    ['02.01.2006 15:04', '05.06.2021 7:08', '2021-06-05T07:08:00.000Z'],
    ['Jan _2 06 3:04:05pm', 'aug   7 69 12:07:08.25am', '1969-08-07T00:07:08.250Z'],
    ['2006-01-02 15:04 MST', '2021-01-17 06:07 PST', '2021-01-17T14:07:00.000Z'],
    ['2006-01-02 15:04 MST', '2021-01-17 06:07 +03', '2021-01-17T03:07:00.000Z'],
    ['2006-01-02 15:04 -0700 MST', '2021-01-17 06:07 +0530 IST', '2021-01-17T00:37:00.000Z'],
    ['(2006.002) $ UTC', '(2020.060) $ UTC', '2020-02-29T00:00:00.000Z'],
  ];
  for (const [layout, text, expected] of readable) {
    it(`reads ${text}`, () => expect(iso(parseTime(text, layout))).to.equal(expected));
  }

  const refused = [
    ['2006-01-02', '2021/08/17', /expected "-" at column 5/],
    ['2006-01-02', '2021-08-17 06:07', /" 06:07" is left over/],
    ['2006-01-02 002', '2021-08-17 001', /no such day/],
    ['2006-01-02 MST', '2021-08-17 BST', /several meanings/],
  ];
  for (const [layout, text, reason] of refused) {
    it(`refuses ${text}`, () => expect(() => parseTime(text, layout)).to.throw(TimeError, reason));
  }

  it('refuses a layout that could only give wrong times, before it has seen one', () => {
    expect(() => compileLayout('yyyy-MM-dd')).to.throw(TimeError, /has no year/);
    expect(() => compileLayout('Jan _2 15:04:05')).to.throw(TimeError, /has no year/);
    expect(() => compileLayout('2006-01-02 15:04 PST')).to.throw(TimeError, /would skip PST; write MST/);
  });
});

describe('an epoch number', () => {
  const cases = [
    ['0', 0],
    ['1629180428', 1629180428000],
    ['1629180428.123', 1629180428123],
    ['1.001', 1001],
    ['-1.0005', -1001],
    ['1629180428123.9', 1629180428123],
    ['-1629180428123', -1629180428123],
    ['1629180428123999', 1629180428123],
    ['1629180428123000000', 1629180428123],
    ['-1629180428123500000', -1629180428124],
  ];
  for (const [text, ms] of cases) {
    it(`${text} is ${ms} ms`, () => expect([epochToMs(Number(text)), epochTextToMs(text)]).to.deep.equal([ms, ms]));
  }

  it('is never NaN or beyond the range of dates', () => {
    for (const value of [NaN, Infinity, -1e20]) expect(() => epochToMs(value)).to.throw(TimeError);
  });

  it('gives way to a date that the number spells', () => {
    expect([20210817, 20210817060708, 20219999].map((value) => iso(recogniseNumber(value)))).to.deep.equal([
      '2021-08-17T00:00:00.000Z',
      '2021-08-17T06:07:08.000Z',
      '1970-08-23T00:39:59.000Z',
    ]);
  });
});

describe('a duration', () => {
  it('adds up its terms', () => {
    expect(['1h2m3.5s', '-750us', '0'].map(parseDurationMs)).to.deep.equal([3_723_500, -0.75, 0]);
  });

  it('names the units when it is refused', () => {
    for (const text of ['', '7', '2d', '1s ', '1..s']) {
      expect(() => parseDurationMs(text)).to.throw(TimeError, /ns, us, ms, s, m or h/);
    }
  });
});
