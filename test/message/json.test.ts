import { isDeepStrictEqual } from 'node:util';
import { expect } from 'chai';
import fc from 'fast-check';
import { Envelope } from '../../src/message/envelope.js';
import { JsonReader } from '../../src/message/json-reader.js';
import { JsonWriter } from '../../src/message/json-writer.js';
import { toEnvelope } from '../../src/message/outputs.js';
import { seed } from '../support/basics.js';

const digits = (maxLength) => fc.string({ unit: fc.constantFrom(...'0123456789'), minLength: 1, maxLength });
const whole = (most) => digits(most).map((text) => String(BigInt(text)));
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const sign = fc.constantFrom('', '-');
const gap = fc.constantFrom('', '', ' ');
const plainText = (maxLength) => fc.string({ maxLength, size: 'max' }).map((text) => text.replace(/["\\]/g, 'x'));

function objectsOf(name, scalar, space) {
  return fc.letrec((tie) => ({
    item: joined(space, fc.oneof({ maxDepth: 2 }, scalar, scalar, tie('object'))),
    array: fc.array(tie('item'), { maxLength: 3 }).map((items) => `[${items}]`),
    object: fc
      .array(joined(space, name, fc.constant(':'), fc.oneof(tie('item'), tie('item'), tie('array'))), { maxLength: 3 })
      .map((members) => `{${members}}`),
  })).object;
}

const usualName = fc.constantFrom('"a"', '"b"', '"0"', '"toString"', '"a long name"', '"a lung name"');
const usualScalar = fc.oneof(
  fc.constantFrom('null', 'true', 'false'),
  joined(sign, whole(15)),
  joined(sign, whole(7), fc.constant('.'), digits(8)),
  plainText(24).map((text) => `"${text}"`),
);
const usual = objectsOf(usualName, usualScalar, fc.constant('')).filter((text) => text.length <= 600);
const any = objectsOf(
  fc.oneof(usualName, usualName, fc.constantFrom('""', '"é"', '"\\u0061"', '"__proto__"', '"a\\""', '"${a}*/\'"')),
  fc.oneof(
    { arbitrary: usualScalar, weight: 6 },
    plainText(600).map((text) => `"${text}"`),
    joined(sign, digits(22), fc.constantFrom('', '.', 'e'), digits(22)),
    fc.constantFrom('[[1]]', '[ [1]]', '"\\n"', '"\\ud800"', '"é"', '1E+2', '-', '.5', '1.', 'nul', 'falsy'),
  ),
  gap,
);

describe('reading JSON from bytes', () => {
  const read = (reader, text) => reader.read(Buffer.from(text), 0, Buffer.byteLength(text));
  const triesUntilRead = (reader, text) => {
    let tries = 1;
    while (read(reader, text) === undefined && tries < 2e6) tries++;
    return tries;
  };
  // The text shows the order of the members, and the comparison shows -0 and prototypes.
  const same = (a, b) => isDeepStrictEqual(a, b) && JSON.stringify(a) === JSON.stringify(b);

  it('takes usual records itself, and gives what JSON.parse gives', () => {
    const property = fc.property(fc.array(usual, { maxLength: 4 }), fc.nat(30), (texts, behind) => {
      const reader = new JsonReader();
      return [...texts, ...texts].every((text) => {
        const bytes = Buffer.from(`x${text}${'é'.repeat(behind)}`);
        return same(reader.read(bytes, 1, 1 + text.length), JSON.parse(text));
      });
    });
    fc.assert(property, { seed, numRuns: 2000 });
  });

  it('takes the spaces that Python writes', () => {
    expect(read(new JsonReader(), '{"a": 1, "b": [2, {"c": "d"}]}')).to.deep.equal({ a: 1, b: [2, { c: 'd' }] });
  });

  it('gives nothing else for odd, damaged or cut records, whatever it has read before and whatever follows', () => {
    const added = fc.constantFrom('', ...'{}[]",:\\01-+.eut \n\0\x7f\x80\xc3\xff');
    const property = fc.property(any, fc.nat(), fc.nat(2), added, fc.nat(), (text, where, cut, extra, end) => {
      const bytes = Buffer.from(text);
      const at = where % bytes.length;
      const damaged = Buffer.concat([bytes.subarray(0, at), Buffer.from(extra, 'latin1'), bytes.subarray(at + cut)]);
      const cases = [
        [bytes, bytes.length],
        [bytes, end % bytes.length],
        [damaged, damaged.length],
        [Buffer.concat([damaged, Buffer.from('"}]}')]), damaged.length],
      ];
      return cases.every(([source, size]) => {
        const reader = new JsonReader();
        if (read(reader, text) === undefined) triesUntilRead(reader, '{}');
        const value = reader.read(source, 0, size);
        return value === undefined || same(value, JSON.parse(source.toString('utf8', 0, size)));
      });
    });
    fc.assert(property, { seed, numRuns: 5000 });
  });

  it('makes new objects each time', () => {
    const reader = new JsonReader();
    const text = '{"a":{},"b":[],"c":{"d":1}}';
    const first = read(reader, text);
    first.a.x = first.b[0] = first.c.d = 7;
    expect(read(reader, text)).to.deep.equal(JSON.parse(text));
  });

  it('leaves deep nesting alone', () => {
    for (const [open, close] of [
      ['[', ']'],
      ['[ ', ']'],
      ['{"a":', '}'],
    ]) {
      const text = `{"a":${open.repeat(600)}1${close.repeat(600)}}`;
      expect(read(new JsonReader(), text), open).to.equal(undefined);
    }
  });

  it('rests for a few records after one that it cannot take', () => {
    const reader = new JsonReader();
    read(reader, '{"a":1e9}');
    expect(triesUntilRead(reader, '{"a":1}')).to.equal(17);
  });

  it('stops learning names that never come again, and later starts afresh', () => {
    const reader = new JsonReader();
    const taken = Array.from({ length: 100 }, (_, index) => read(reader, `{"n${index}":1}`)).filter(Boolean);
    expect(taken).to.have.length(8);
    expect(triesUntilRead(reader, '{"a":1}')).to.be.within(1e6, 1.2e6);
  });

  it("leaves a message's errors to JSON.parse", () => {
    expect(() => Envelope.ofBytes(Buffer.from('{"a":1}'), 0, 6, 0).json()).to.throw(SyntaxError);
  });
});

describe('writing JSON into bytes', () => {
  const textOf = ({ bytes, start, end }) => bytes.toString('utf8', start, end);

  it('takes usual values itself, writes what JSON.stringify writes, and leaves earlier ones as they are', () => {
    const writer = new JsonWriter();
    const number = fc.oneof(
      fc.double(),
      fc.integer(),
      fc.maxSafeInteger(),
      fc.constantFrom(-0, 9, 10, 1e9 - 1, 1e9, 1e12 + 7, 2 ** 53),
    );
    const small = usual.filter((text) => text.length <= 120 && text.split('.').length <= 5);
    const values = fc.sample(
      fc.record(
        { number, text: plainText(64), gone: fc.constant(undefined), usual: small.map(JSON.parse) },
        { noNullPrototype: true },
      ),
      { seed, numRuns: 3000 },
    );
    const written = values.map((value) => (writer.write(value) ? { ...writer } : undefined));
    expect(new Set(written.map((place) => place?.bytes)).size).to.be.above(2);
    expect(written.map((place) => place && textOf(place))).to.deep.equal(values.map((value) => JSON.stringify(value)));
  });

  it('writes nothing else for any value', () => {
    const anything = fc.anything({
      withBigInt: true,
      withBoxedValues: true,
      withDate: true,
      withMap: true,
      withNullPrototype: true,
      withSparseArray: true,
      withTypedArray: true,
      stringUnit: fc.constantFrom(...'aaaaaaaaaaaa0 "\\\n\x7fé\u0141\ud800'),
    });
    const property = fc.property(anything, (value) => {
      const writer = new JsonWriter();
      return !writer.write(value) || textOf(writer) === JSON.stringify(value);
    });
    fc.assert(property, { seed, numRuns: 5000 });
  });

  it("stays inside its bytes at any size, up to a slab's last value", () => {
    const writer = new JsonWriter();
    const text = 'x'.repeat(64);
    let taken = 0;
    for (let size = 0; size < 20_000; size++) {
      const value = { list: Array(30 + (size % 120)).fill(1), [text]: [[[text]]] };
      if (!writer.write(value)) continue;
      taken++;
      expect(textOf(writer)).to.equal(JSON.stringify(value));
    }
    expect(taken).to.be.above(1000);
  });

  const cycle = {};
  cycle.self = cycle;
  const output = (value) => toEnvelope({ value }, Envelope.ofText('', 0), 1e6).text();
  const odd = {
    toJSON: { a: { toJSON: (name) => name } },
    'a list with toJSON': Object.assign([1], { toJSON: () => 2 }),
    'an inherited member': Object.assign(Object.create({ a: 1 }), { b: 2 }),
    'a member named constructor': { constructor: 1 },
    'a function and a symbol': { a: () => {}, b: Symbol(), c: [() => {}] },
    'a boxed number': { a: Object(1) },
  };
  for (const [what, value] of Object.entries(odd)) {
    it(`agrees on ${what}`, () => {
      const writer = new JsonWriter();
      expect(writer.write(value) ? textOf(writer) : output(value)).to.equal(JSON.stringify(value));
    });
  }

  it('leaves a cycle to JSON.stringify', () => {
    expect(new JsonWriter().write(cycle)).to.equal(false);
    expect(() => output(cycle)).to.throw(TypeError, 'circular');
  });
});
