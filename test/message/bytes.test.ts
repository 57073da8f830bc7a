import { expect } from 'chai';
import fc from 'fast-check';
import { copyBytes, viewOf } from '../../src/message/bytes.js';
import { free } from '../../src/message/free.js';
import { Keys } from '../../src/message/keys.js';
import { seed } from '../support/basics.js';

describe('copying bytes', () => {
  it('writes just the stretch that is asked for, at any size and alignment', () => {
    const source = Buffer.from(Array.from({ length: 400 }, (_, index) => 1 + ((index * 7) % 255))).subarray(3);
    for (let size = 0; size < 300; size++) {
      const [start, at] = [size % 5, size % 3];
      const [target, expected] = [Buffer.alloc(at + size + 8).subarray(4), Buffer.alloc(at + size + 4)];
      copyBytes(source, start, start + size, target, viewOf(target), at);
      source.copy(expected, at, start, start + size);
      expect(target.equals(expected), `${size} bytes`).to.equal(true);
    }
  });
});

describe('freeing bytes', () => {
  it('empties every view of them, and may be repeated', () => {
    const bytes = Buffer.alloc(100_000, 1);
    free(bytes.subarray(5, 10));
    free(bytes);
    expect(bytes.length).to.equal(0);
  });

  it("leaves alone what may be Node's pool or a socket's", () => {
    const shared = [Buffer.from('pooled'), Buffer.alloc(65_536)];
    shared.forEach(free);
    expect(shared.map(({ length }) => length)).to.deep.equal([6, 65_536]);
  });
});

describe('a key that came as bytes', () => {
  const written = (keys) => {
    const target = Buffer.alloc(keys.joinedBytes + 2);
    keys.writeJoined(target, 1);
    return target.toString('hex');
  };
  const aspects = {
    written,
    hash: (keys) => keys.hash,
    id: (keys) => keys.id,
    joined: (keys) => keys.joined,
    list: (keys) => keys.list,
  };

  it('is the same as its text, in whatever order it is looked at', () => {
    const bytes = fc.oneof(
      fc.string({ maxLength: 80, size: 'max' }).map((text) => Buffer.from(text)),
      fc.string({ unit: 'binary' }).map((text) => Buffer.from(text)),
      fc.uint8Array().map((array) => Buffer.from(array)),
    );
    const order = fc.array(fc.constantFrom(...Object.keys(aspects)), { minLength: 1 });
    const property = fc.property(bytes, order, (key, names) => {
      const lazy = Keys.fromBytes(Buffer.concat([Buffer.of(65), key, Buffer.of(66)]), 1, key.length + 1);
      const plain = Keys.of([key.toString()]);
      for (const name of names) expect(aspects[name](lazy), name).to.deep.equal(aspects[name](plain));
    });
    fc.assert(property, { seed, numRuns: 2000 });
  });

  it('keeps its own text among more keys than the table of recent ones holds', () => {
    const textOf = (text) => Keys.fromBytes(Buffer.from(text), 0, text.length).joined;
    const texts = Array.from({ length: 100_000 }, (_, index) => `k${index}`);
    expect([...texts, ...texts].filter((text) => textOf(text) !== text)).to.deep.equal([]);
  });
});
