import { execFileSync } from 'node:child_process';
import { expect } from 'chai';
import fc from 'fast-check';
import { TurnoverMap } from '../src/turnover-map.js';
import { seed } from './support/basics.js';

describe('a turnover map', () => {
  it('acts like a Map', () => {
    const steps = fc.array(fc.tuple(fc.boolean(), fc.nat(20)), { maxLength: 1000, size: 'max' });
    const property = fc.property(steps, (script) => {
      const [map, model] = [new TurnoverMap(), new Map()];
      script.forEach(([adds, key], index) => {
        for (const each of [map, model]) {
          if (adds) each.set(key, index);
          else each.delete(key);
        }
        expect([map.get(key), map.size]).to.deep.equal([model.get(key), model.size]);
      });
      expect([...map.values()]).to.deep.equal([...model.values()]);
    });
    fc.assert(property, { seed, numRuns: 30 });
  });

  it('gives every value once to a loop that deletes them', () => {
    const map = new TurnoverMap();
    const keys = Array.from({ length: 1000 }, (_, index) => index);
    for (const key of keys) map.set(key, key);
    const seen = [];
    for (const key of map.values()) {
      seen.push(key);
      map.delete(key);
    }
    expect([seen, map.size]).to.deep.equal([keys, 0]);
  });

  it('lets entries die young, though it has itself grown old', () => {
    const program = `
      import { getHeapSpaceStatistics } from 'node:v8';
      import { TurnoverMap } from '${new URL('../dist/src/turnover-map.js', import.meta.url)}';
      const oldBytes = () => getHeapSpaceStatistics().find((it) => it.space_name === 'old_space').space_used_size;
      const map = new TurnoverMap();
      gc();
      gc();
      const before = oldBytes();
      let most = 0;
      for (let key = 0; key < 100_000; key++) {
        map.set(key, new Array(100).fill(key));
        map.delete(key - 20);
        if (key % 1000 === 0) most = Math.max(most, oldBytes() - before);
      }
      console.log(most);`;
    const words = ['--expose-gc', '--min-semi-space-size=8', '--input-type=module', '--eval', program];
    expect(Number(execFileSync(process.execPath, words, { encoding: 'utf8' }))).to.be.below(2_000_000);
  });
});
