import { execFileSync } from 'node:child_process';
import { expect } from 'chai';
import { pino } from 'pino';
import { checkBuiltin } from '../../src/builtins/check.js';
import { builtinMap } from '../../src/builtins/maps.js';
import { systemClock } from '../../src/clock.js';
import { UsageError } from '../../src/errors.js';
import { Envelope } from '../../src/message/envelope.js';
import { Keys } from '../../src/message/keys.js';
import { toEnvelopes } from '../../src/message/outputs.js';

const OLD_TIME = 1_800_000_000_000;
const AUGUST = Date.parse('2021-08-17T06:07:08Z');

function start(role, name, kwargs = {}) {
  const counts = {};
  const lines = [];
  const log = pino({}, { write: (line) => lines.push(JSON.parse(line)) });
  const count = (counter) => (counts[counter] = (counts[counter] ?? 0) + 1);
  const handler = builtinMap(
    role,
    { kind: 'builtin', name, kwargs },
    { log, clock: { ...systemClock, now: () => 5 }, count },
  );
  const send = (value) => {
    const bytes = Buffer.from(value);
    const message = Envelope.ofBytes(bytes, 0, bytes.length, OLD_TIME);
    message.keySet = Keys.of(['k']);
    return toEnvelopes(handler(message), message, 1 << 20)[0];
  };
  return { send, counts, lines };
}

describe('the built-in cat', () => {
  it('passes on bytes that are not text', () => {
    expect(start('map', 'cat').send([0xff, 0]).value).to.deep.equal(Buffer.from([0xff, 0]));
  });
});

for (const role of ['map', 'transformer']) {
  describe(`the built-in filter as a ${role}`, () => {
    it('keeps the bytes, keys and time of what passes, and drops the rest', () => {
      const { send, counts } = start(role, 'filter', { expression: 'json(payload).n > 1' });
      const output = send('{ "n": 2.0 }');
      expect([output.text(), output.keys, output.eventTime]).to.deep.equal(['{ "n": 2.0 }', ['k'], OLD_TIME]);
      expect(send('{"n":1}')).to.equal(undefined);
      expect(counts).to.deep.equal({});
    });

    it('drops and counts every failure, and logs only a few', () => {
      const { send, counts, lines } = start(role, 'filter', { expression: 'json(payload).ok' });
      for (let round = 0; round < 50; round++) {
        expect([send('{"ok":1}'), send('not JSON')]).to.deep.equal([undefined, undefined]);
      }
      expect(counts).to.deep.equal({ expressionErrors: 100 });
      expect(lines).to.have.length(5);
      expect(lines[0].reason).to.equal('a filter needs true or false, not float64');
    });
  });
}

describe('the built-in eventTimeExtractor', () => {
  const field = 'json(payload).t';
  const readable = [
    ['text', { expression: field }, '"2021-08-17T08:07:08+02:00"'],
    ['text by a layout', { expression: field, format: '02/01/2006 15:04:05' }, '"17/08/2021 06:07:08"'],
    ['text when the layout is empty', { expression: field, format: '' }, '"1629180428"'],
    ['epoch seconds', { expression: field }, '1629180428'],
    ['epoch microseconds', { expression: field }, '1629180428000123'],
    ['exact epoch nanoseconds', { expression: `int(${field})` }, '"1629180428000999999"'],
    ["sprig's integers", { expression: `sprig.mul(${field}, 1000)` }, '1629180428'],
    ['a number by a layout', { expression: field, format: '060102150405' }, '210817060708'],
    ['a time value', { expression: `sprig.toDate("2006 002 150405", ${field})` }, '"2021 229 060708"'],
  ];
  for (const [what, kwargs, json] of readable) {
    it(`reads ${what}`, () => {
      const output = start('transformer', 'eventTimeExtractor', kwargs).send(`{"t":${json}}`);
      expect([output.eventTime, output.timed, output.keys]).to.deep.equal([AUGUST, true, ['k']]);
    });
  }

  const unreadable = [
    [field, '{"t":"03/04/2021"}', /ambiguous/],
    [field, '{"t":"2021-08-17 06:07:08 IST"}', /several meanings/],
    [field, '{"t":1e300}', /not a time in epoch/],
    [field, '{}', /gave nil/],
    [field, '{', /not JSON/],
    [`sprig.toDate("2006", ${field})`, '{"t":"soon"}', /unknown/],
    [`sprig.toDate("15:04", ${field})`, '{"t":"06:07"}', /unknown/],
  ];
  for (const [expression, text, reason] of unreadable) {
    it(`passes ${text} on with its old time, marked as a stand-in`, () => {
      const { send, counts, lines } = start('transformer', 'eventTimeExtractor', { expression });
      const output = send(text);
      expect([output.text(), output.eventTime, output.timed]).to.deep.equal([text, OLD_TIME, false]);
      expect(counts).to.deep.equal({ unreadableTimes: 1 });
      expect(lines[0].reason).to.match(reason);
    });
  }
});

describe('the built-in timeExtractionFilter', () => {
  it('filters first, and reads the time of what is left', () => {
    const { send, counts } = start('transformer', 'timeExtractionFilter', {
      filterExpr: 'json(payload).n > 1',
      eventTimeExpr: 'json(payload).t',
      eventTimeFormat: '2.1.2006 15:04:05',
    });
    const outputs = ['{"n":2,"t":"17.8.2021 06:07:08"}', '{"n":2,"t":"?"}', '{"n":0,"t":"?"}', '{"t":"?"}'].map(send);
    expect(outputs.map((output) => output?.eventTime)).to.deep.equal([AUGUST, OLD_TIME, undefined, undefined]);
    expect(counts).to.deep.equal({ unreadableTimes: 1, expressionErrors: 1 });
  });
});

describe('checking a built-in', () => {
  const cases = [
    ['map', 'eventTimeExtractor', {}, undefined, /not a built-in map; use cat, filter/],
    ['map', 'constructor', {}, undefined, /not a built-in map/],
    ['map', 'filter', {}, undefined, /needs kwargs.expression/],
    ['map', 'filter', { expression: '1 >' }, 'expression', /column 4/],
    ['transformer', 'eventTimeExtractor', { expression: 'time' }, 'expression', /json\(payload\).time/],
    ['transformer', 'eventTimeExtractor', { expression: 'payload', format: '%Y' }, 'format', /no year/],
    [
      'transformer',
      'eventTimeExtractor',
      { expression: 'payload', fromat: '2006' },
      'fromat',
      /takes expression, format/,
    ],
  ];
  for (const [role, name, kwargs, kwarg, message] of cases) {
    it(`finds ${message}`, () => {
      const problems = checkBuiltin(role, name, kwargs);
      expect(problems.map((problem) => problem.kwarg)).to.deep.equal([kwarg]);
      expect(problems[0].message).to.match(message);
      expect(() => start(role, name, kwargs)).to.throw(UsageError, message);
    });
  }
});

describe("the built-ins' libraries", () => {
  it('are loaded only by an expression that needs them', () => {
    const script = `
      import { createRequire } from 'node:module';
      import ${JSON.stringify(new URL('../../src/builtins/maps.ts', import.meta.url))};
      import { evaluate } from ${JSON.stringify(new URL('../../src/expr/evaluate.ts', import.meta.url))};
      const files = () => Object.keys(createRequire(import.meta.url).cache).join();
      for (const source of ['sprig.upper("a")', 'payload matches "a"']) {
        evaluate(source, '');
        console.log(['luxon', 're2js', 'semver', 'decimal.js'].filter((name) => files().includes('/' + name + '/')).join());
      }`;
    const output = execFileSync(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', script]);
    expect(output.toString()).to.equal('\nre2js\n');
  });
});
