import { expect } from 'chai';
import { seed } from '../support/basics.js';
import { simulate } from './simulate.js';

const [GROUPS, SEEDS_PER_GROUP] = [8, 25];

describe('the simulation', function () {
  this.timeout(300_000);

  for (let group = 0; group < GROUPS; group++) {
    const first = seed + group * SEEDS_PER_GROUP;
    it(`passes seeds ${first} to ${first + SEEDS_PER_GROUP - 1}`, async () => {
      for (let one = first; one < first + SEEDS_PER_GROUP; one++) {
        const { failure } = await simulate(one);
        if (failure) expect.fail(`make simulate SEED=${one}: ${failure}`);
      }
    });
  }

  it('replays a run exactly from its seed', async () => {
    const histories = async () => {
      const all = [];
      for (let one = seed; one < seed + 5; one++) all.push((await simulate(one)).history.join('\n'));
      return all;
    };
    const first = await histories();
    expect(new Set(first).size).to.equal(5);
    expect(await histories()).to.deep.equal(first);
  });
});
