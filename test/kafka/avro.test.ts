import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import avro from 'avsc';
import { expect } from 'chai';
import fc from 'fast-check';
import { loadAvroCodec } from '../../src/avro/codec.js';
import { BadMessageError, HaltError } from '../../src/errors.js';
import { rejection } from '../isb/contract.js';
import { scratchFolder, seed } from '../support/basics.js';

const LIMIT = 100_000;

function codecFor(schema, more = {}) {
  const schemaPath = join(scratchFolder(), 'schema.avsc');
  writeFileSync(schemaPath, `\uFEFF${JSON.stringify(schema)}`);
  return loadAvroCodec({ schemaPath, confluent: false, ...more });
}

const record = (name, fields) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
});
const ORDER = record('Order', {
  id: 'long',
  count: 'int',
  name: 'string',
  paid: 'boolean',
  price: 'double',
  note: ['null', 'string'],
  tags: { type: 'array', items: 'string' },
  sizes: { type: 'map', values: 'int' },
  state: { type: 'enum', name: 'State', symbols: ['NEW', 'DONE'] },
});
const LIST = record('List', { next: ['null', 'List'] });

describe('Avro values', () => {
  it("are avsc's own bytes, and come back as the same JSON", async () => {
    const [codec, type] = [await codecFor(ORDER), avro.Type.forSchema(ORDER)];
    const text = fc.string({ unit: 'grapheme' });
    const order = fc.record({
      id: fc.integer({ min: -(2 ** 51), max: 2 ** 51 }),
      count: fc.integer(),
      name: text,
      paid: fc.boolean(),
      price: fc.double({ noNaN: true, noDefaultInfinity: true }).map((price) => price + 0),
      note: fc.option(text),
      tags: fc.array(text),
      sizes: fc.dictionary(fc.stringMatching(/^[a-z]+$/), fc.integer()),
      state: fc.constantFrom('NEW', 'DONE'),
    });
    const holds = fc.property(order, (value) => {
      expect(codec.encode(JSON.stringify(value))).to.eql(type.toBuffer(value));
      expect(codec.decode(type.toBuffer(value), LIMIT)).to.equal(JSON.stringify(value));
    });
    fc.assert(holds, { seed });
  });

  const kept = [
    [
      'the extreme longs',
      { type: 'array', items: 'long' },
      '[9223372036854775807,-9223372036854775808,9007199254740993]',
    ],
    ['a long with a logical type', { type: 'long', logicalType: 'timestamp-nanos' }, '1700000000123456789'],
    ['long digits inside a string', 'string', '"a\\" 9007199254740993"'],
    ['a long in a union', ['null', 'string', 'long'], '-9007199254740993'],
    ['a short float', 'float', '0.1'],
    ['a double that JSON lacks', 'double', '"-Infinity"'],
    ['bytes', 'bytes', '"AP8="'],
    ['fixed bytes', { type: 'fixed', name: 'Two', size: 2 }, '"AP8="'],
    ['a map key named __proto__', { type: 'map', values: 'int' }, '{"__proto__":1}'],
    ['the second of two records in a union', [record('A', { a: 'int' }), record('B', { b: 'int' })], '{"b":1}'],
  ];
  for (const [what, schema, json] of kept) {
    it(`keep ${what}`, async () => {
      const codec = await codecFor(schema);
      expect(codec.decode(codec.encode(json), LIMIT)).to.equal(json);
    });
  }

  it('fill in defaults, and null for an optional field', async () => {
    const fields = [
      { name: 'a', type: 'long', default: 5 },
      { name: 'b', type: ['int', 'null'] },
    ];
    const codec = await codecFor({ type: 'record', name: 'R', fields });
    expect(codec.decode(codec.encode('{}'), LIMIT)).to.equal('{"a":5,"b":null}');
  });

  const refused = [
    [record('R', { a: 'int' }), '{}', '$.a is missing'],
    [record('R', { a: 'int' }), '{"a":1,"b":2}', '$["b"] is not in the schema'],
    [['null', record('R', { a: { type: 'array', items: 'int' } })], '{"a":[1,1.5]}', '$.a[1] is not of type int'],
    ['long', '9223372036854775808', 'not of type long'],
    ['string', '9007199254740993', 'not of type string'],
    ['bytes', '"no base64"', 'base64'],
    ['int', '{', 'needs a JSON value'],
    [LIST, `${'{"next":'.repeat(300)}null${'}'.repeat(300)}`, 'nested too deeply'],
  ];
  for (const [schema, json, reason] of refused) {
    it(`are not written when: ${reason}`, async () => {
      const codec = await codecFor(schema);
      expect(() => codec.encode(json)).to.throw(BadMessageError, reason);
    });
  }

  it('are not read when a count or the nesting is beyond the bounds', async () => {
    const [nulls, list] = [await codecFor({ type: 'array', items: 'null' }), await codecFor(LIST)];
    expect(() => nulls.decode(Buffer.from([0xfe, 0xff, 0xff, 0xff, 0x7f]), LIMIT)).to.throw(
      BadMessageError,
      'maxMessageBytes',
    );
    expect(() => list.decode(Buffer.alloc(5000, 2), LIMIT)).to.throw(BadMessageError, 'nested');
  });

  it('decode to JSON or are refused, whatever their bytes', async () => {
    const codec = await codecFor([ORDER, LIST, { type: 'array', items: ['null', 'long', 'float', 'bytes'] }]);
    const bytes = fc.array(fc.oneof(fc.nat(8), fc.nat(255)), { maxLength: 40 });
    const holds = fc.property(bytes, (given) => {
      try {
        JSON.parse(codec.decode(Buffer.from(given), LIMIT));
      } catch (error) {
        expect(error).to.be.instanceOf(BadMessageError);
      }
    });
    fc.assert(holds, { seed, numRuns: 3000 });
  });

  it('carry the Confluent prefix, whose id must match if one is given', async () => {
    const [seven, any] = [
      await codecFor('int', { confluent: true, schemaId: 7 }),
      await codecFor('int', { confluent: true }),
    ];
    expect([...seven.encode('1')]).to.eql([0, 0, 0, 0, 7, 2]);
    const eight = Buffer.from([0, 0, 0, 0, 8, 2]);
    expect(() => seven.decode(eight, LIMIT)).to.throw(BadMessageError, 'schema id 8');
    expect(any.decode(eight, LIMIT)).to.equal('1');
  });

  it('halt on a schema that is wrong, and name its file', async () => {
    const error = await rejection(codecFor({ type: 'recrod' }));
    expect(error).to.be.instanceOf(HaltError);
    expect(error.message).to.include('schema.avsc');
  });
});
