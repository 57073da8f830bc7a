import { expect } from 'chai';
import { Keys } from '../../src/message/keys.js';
import { partitioner } from '../../src/message/routing.js';
import { sharedVectors } from '../support/shared.js';

const target = (partitions, order = 'partition', role = 'map') => ({ partitions, order, role });

describe('key routing', () => {
  it("puts a key where Kafka's Java producer does, however the key was made", function () {
    const vectors = sharedVectors(this, 'murmur2');
    expect(vectors).to.have.length.above(0);
    for (const { key, partitions, partition } of vectors) {
      const bytes = Buffer.from(` ${key}`);
      for (const keys of [Keys.of([key]), Keys.of(key.split(':')), Keys.fromBytes(bytes, 1, bytes.length)]) {
        expect(partitioner(target(partitions), 0)(keys), key).to.equal(partition);
        expect(partitioner(target(partitions, 'none', 'reduce'), 0)(keys), key).to.equal(partition);
      }
    }
  });

  it("keeps a keyless message into an ordered vertex on its sender's partition", () => {
    const choose = partitioner(target(3), 4);
    expect([choose(Keys.NONE), choose(Keys.NONE)]).to.deep.equal([1, 1]);
  });

  it('deals messages round an unordered vertex', () => {
    const choose = partitioner(target(3, 'none'), 0);
    expect([1, 2, 3].map(() => choose(Keys.of(['a'])))).to.have.members([0, 1, 2]);
  });
});
