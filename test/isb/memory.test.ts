import { setImmediate as settle } from 'node:timers/promises';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { MemoryCluster } from '../../src/isb/memory/cluster.js';
import { buffersContract } from './contract.js';

describe('the in-memory buffers', () => {
  buffersContract(() => new MemoryCluster(systemClock));
});

describe('an in-memory group', () => {
  let due, cluster, heard;
  async function runClock() {
    for (await settle(); due.length > 0; await settle()) due.shift()();
  }
  async function join(nodeId, name = nodeId) {
    return (await cluster.openCoordinator()).join({
      nodeId,
      vertices: () => [{ vertex: 'v', partitions: 2 }],
      onPlacement: ({ owners }) => (heard[name] = [...(heard[name] ?? []), owners.v?.toSorted().join('')]),
      onFailure: (error) => (heard[name] = error.message),
    });
  }
  beforeEach(() => {
    [due, heard] = [[], {}];
    cluster = new MemoryCluster({ soon: (action) => due.push(action) });
  });

  it('moves only with its clock, and leaves an expelled node unaware until it wakes', async () => {
    const [, b] = [await join('a'), await join('b')];
    await settle();
    expect(heard).to.eql({});
    await runClock();
    const wake = cluster.expel('b');
    const confirmed = Promise.all([0, 1].map((partition) => b.confirm({ vertex: 'v', partition })));
    await runClock();
    expect(await confirmed).to.eql([false, false]);
    expect(heard).to.eql({ a: ['ab', 'aa'], b: ['ab'] });
    wake();
    await runClock();
    expect(heard).to.eql({ a: ['ab', 'aa', 'ab'], b: ['ab', undefined, 'ab'] });
  });

  it('refuses a second live node with one id', async () => {
    await join('a');
    await join('a', 'twin');
    await runClock();
    expect(heard).to.eql({ a: ['aa'], twin: 'another live node has the id "a"' });
  });
});
