import { expect } from 'chai';
import fc from 'fast-check';
import { BadMessageError } from '../../src/errors.js';
import { cloneJson } from '../../src/state/clone.js';
import { seed } from '../support/basics.js';

describe('cloneJson', () => {
  const leaves = [
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.string({ unit: 'binary' }),
    fc.constantFrom(null, undefined, true, false, -0, '\ud800', () => 1, Symbol('s'), Buffer.from('ab')),
    fc.constantFrom(Object(1), Object('a'), Object.create({ inherited: 1 }), { toJSON: (name) => name }),
  ];
  const key = fc.oneof(fc.string(), fc.constantFrom('__proto__', 'constructor', 'toJSON', '7'));
  const values = fc.array(
    fc.anything({ values: leaves, key, withDate: true, withSparseArray: true, withNullPrototype: true, maxDepth: 3 }),
  );

  it('equals a round trip through JSON text, and refuses exactly what is over the limit', () => {
    const property = fc.property(values, (value) => {
      const text = JSON.stringify(value);
      const sizeBytes = Buffer.byteLength(text);
      const copy = cloneJson(value, sizeBytes);
      expect(copy).to.deep.equal(JSON.parse(text));
      expect(JSON.stringify(copy)).to.equal(text);
      expect(() => cloneJson(value, sizeBytes - 1)).to.throw(BadMessageError, `${sizeBytes} bytes`);
    });
    fc.assert(property, { seed, numRuns: 500 });
  });

  it('shares nothing with the original', () => {
    const original = { list: [{ count: 1 }] };
    const copy = cloneJson(original);
    original.list[0].count++;
    expect(copy).to.deep.equal({ list: [{ count: 1 }] });
  });

  const cycle = {};
  cycle.self = cycle;
  const refused = [
    ['undefined', undefined],
    ['a function', () => 1],
    ['a cycle', cycle],
    ['a BigInt (at "big")', { big: 1n }],
    ['a Map', [new Map()]],
    ['a Set', new Set()],
    ['a Promise', Promise.resolve()],
    ['Infinity (at "least")', { least: Infinity }],
    ['NaN', NaN],
  ];
  for (const [what, value] of refused) {
    it(`refuses ${what}`, () => expect(() => cloneJson(value)).to.throw(BadMessageError, what));
  }
});
