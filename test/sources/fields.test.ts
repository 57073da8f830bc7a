import { expect } from 'chai';
import fc from 'fast-check';
import { HaltError } from '../../src/errors.js';
import { Envelope } from '../../src/message/envelope.js';
import { plainIsoTime } from '../../src/sources/fields/iso-time.js';
import { fieldReader } from '../../src/sources/fields/reader.js';
import { ABSENT, FieldScanner } from '../../src/sources/fields/scanner.js';
import { seed } from '../support/basics.js';
import { failureOf, fileWith } from './file/support.js';

const readerFor = (fields) => fieldReader({ source: { kind: 'generator' }, keyBy: [], ...fields });

async function read(text, fields) {
  const message = Envelope.ofText(text, 0);
  (await readerFor(fields))(message);
  return message;
}

const space = fc.constantFrom('', '', '', ' ', '\t\r\n');
const name = fc.constantFrom('"a"', '"b"', '"\\u0061"', '"é"', '"\\u00e9"', '"0"', '"ab"', '""', '"a\\""');
const scalar = fc.oneof(
  fc.constantFrom('null', 'true', 'false', '0', '-0', '1.0', '-12', '1E+2', '2.5e-3', '"\\ud800"', '"\\/\\n"'),
  fc.string({ unit: 'binary', maxLength: 4 }).map((text) => JSON.stringify(text)),
);
const { json } = fc.letrec((tie) => ({
  json: fc
    .tuple(space, fc.oneof({ maxDepth: 4 }, scalar, tie('array'), tie('object'), tie('object')), space)
    .map((parts) => parts.join('')),
  array: fc.tuple(space, fc.array(tie('json'), { maxLength: 3 })).map(([gap, items]) => `[${gap}${items}]`),
  object: fc
    .array(fc.tuple(space, name, space, fc.constant(':'), tie('json')), { maxLength: 4 })
    .map((members) => `{${members.map((parts) => parts.join(''))}}`),
}));
const damaged = fc
  .tuple(json, fc.nat(), fc.nat(2), fc.constantFrom('', ...'{}[]",:\\01-+.eut \n\0\u00a0'))
  .map(([text, at, cut, added]) => text.slice(0, at % text.length) + added + text.slice((at % text.length) + cut));

describe('the field scanner', () => {
  it('agrees with JSON.parse on what is JSON and on what each path holds', () => {
    const paths = [['a'], ['a', 'b'], ['a', 'a', 'é'], ['b', '0'], ['é']];
    const scanner = new FieldScanner();
    const fields = paths.map((path) => scanner.want(path));
    const agrees = (text, beyond) => {
      const bytes = Buffer.from(`[${text}${beyond}`);
      const end = bytes.length - beyond.length;
      const isValid = scanner.scan(bytes, 1, end);
      expect(new FieldScanner().scan(bytes, 1, end)).to.equal(isValid);
      const parse = () => JSON.parse(bytes.toString('utf8', 1, end));
      if (!isValid) return void expect(parse).to.throw(SyntaxError);
      const inside = (value, step) => (typeof value === 'object' ? value?.[step] : undefined);
      expect(
        fields.map(({ start, end }) => (start === ABSENT ? undefined : JSON.parse(bytes.toString('utf8', start, end)))),
      ).to.deep.equal(paths.map((path) => path.reduce(inside, parse())));
    };
    const beyond = fc.constantFrom('', '"', '}', ']', '1', 'e');
    fc.assert(fc.property(fc.oneof(json, damaged), beyond, agrees), { seed, numRuns: 5000 });
  });

  it('takes nesting of any depth', () => {
    const bytes = Buffer.from('[{"a":'.repeat(50_000) + '1' + '}]'.repeat(50_000));
    expect(new FieldScanner().scan(bytes, 0, bytes.length)).to.equal(true);
    expect(new FieldScanner().scan(bytes, 0, bytes.length - 1)).to.equal(false);
  });
});

describe('plain ISO times', () => {
  const timeOf = (text) => plainIsoTime(Buffer.from(text), 0, text.length);

  it('are read as Date reads them', () => {
    const date = fc.date({ min: new Date('0100-01-01Z'), max: new Date('9999-12-31Z'), noInvalidDate: true });
    fc.assert(
      fc.property(date, (time) => timeOf(time.toISOString()) === time.getTime()),
      { seed },
    );
  });

  for (const text of ['2013-02-30T00:00:00Z', '2013-01-00T00:00:00Z', '2013-01-01T25:00:00Z', '2013-0x-01T00:00:00Z']) {
    it(`do not include ${text}`, () => expect(timeOf(text)).to.be.NaN);
  }
});

describe('the field reader', () => {
  it('is not needed where nothing is asked', async () => expect(await readerFor({})).to.equal(undefined));

  const keys = [
    ['"007"', '007'],
    ['9007199254740993', '9007199254740993'],
    ['-9007199254740993', '-9007199254740993'],
    ['1.0', '1'],
    ['-0', '0'],
    ['true', 'true'],
    ['"\\u00e9é"', 'éé'],
    ['""', ''],
  ];
  for (const [value, key] of keys) {
    it(`takes ${value} as the key ${key}`, async () => {
      const message = await read(`{"a":{"b":${value}},"c":"x"}`, { keyBy: [['a', 'b'], ['c']] });
      expect(message.keys).to.deep.equal([key, 'x']);
    });
  }

  const times = [
    ['"2013-01-01T10:15:00.123456Z"', 1357035300123],
    ['"2013-01-01T11:15:00+01:00"', 1357035300000],
    ['1357035300', 1357035300000],
    ['1357035300123000000', 1357035300123],
    ['"02/01/2013"', Date.UTC(2013, 0, 2), '02/01/2006'],
  ];
  for (const [value, eventTime, eventTimeFormat] of times) {
    it(`reads the time ${value}`, async () => {
      const message = await read(`{"t":${value}}`, { eventTime: ['t'], eventTimeFormat });
      expect(message).to.include({ eventTime, timed: true, fault: undefined });
    });
  }

  const faults = [
    ['{"k":1', 'not JSON'],
    ['{"t":1}', 'keyBy field "k" is missing'],
    ['{"k":null}', 'is null'],
    ['{"k":[]}', 'is an array'],
    [`{"k":"${'x'.repeat(70_000)}"}`, 'the limit is 65536'],
    ['{"k":1}', 'eventTime field "t" is missing'],
    ['{"k":1,"t":"soon"}', 'source.eventTimeFormat'],
    ['{"k":1,"t":1e999}', 'holds 1e999'],
  ];
  for (const [text, words] of faults) {
    it(`fails a record with "${words}"`, async () => {
      const message = await read(text, { keyBy: [['k']], eventTime: ['t'] });
      expect(message.fault).to.contain(words);
      expect(message.timed).to.equal(false);
    });
  }

  for (const $schema of [undefined, 'https://json-schema.org/draft/2020-12/schema']) {
    it(`checks a JSON Schema of ${$schema ?? 'no named draft'}`, async () => {
      const schemaPath = fileWith(JSON.stringify({ $schema, properties: { n: { type: 'number' } } }));
      expect((await read('{"n":1}', { schemaPath })).fault).to.equal(undefined);
      expect((await read('{"n":"1"}', { schemaPath })).fault).to.contain('value/n must be number');
    });
  }

  it('halts on a schema that it cannot use', async () => {
    expect(await failureOf(readerFor({ schemaPath: fileWith('{"type":7}') }))).to.be.instanceOf(HaltError);
  });
});
