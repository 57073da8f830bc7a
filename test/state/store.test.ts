import { expect } from 'chai';
import fc from 'fast-check';
import { HaltError } from '../../src/errors.js';
import { CacheBudget } from '../../src/state/budget.js';
import { LONGEST_PLAIN_KEY } from '../../src/state/layout.js';
import { StateStore } from '../../src/state/store.js';
import { seed } from '../support/basics.js';
import { MemoryState } from '../support/memory-state.js';

function commit(store, disk) {
  disk.apply(store.takeChanges());
  store.committed();
}

describe('the state store', () => {
  it('acts like a map through evictions, overlapping commits and crashes', () => {
    const long = 'x'.repeat(600);
    const widest = '\uffff'.repeat(LONGEST_PLAIN_KEY);
    const odd = ['', '\0', 'é', '\ud800', '\ud801', '\ufffd', '😀', widest, long, `${long}\ud800`, `${long}\ud801`];
    const key = fc.constantFrom('a', 'ab', 'b', ...odd);
    const verb = fc.constantFrom(
      'set',
      'set',
      'setCold',
      'get',
      'peek',
      'delete',
      'scan',
      'take',
      'land',
      'committed',
      'crash',
    );
    const steps = fc.array(fc.tuple(verb, key, fc.nat(6)), { maxLength: 120, size: 'max' });
    const property = fc.property(steps, fc.constantFrom(0, 900, 1e6), (script, maxBytes) => {
      const [disk, budget] = [new MemoryState(), new CacheBudget(maxBytes)];
      let store = new StateStore(disk, budget);
      let [model, durable, flight] = [new Map(), new Map(), undefined];
      for (const [action, name, number] of script) {
        if (action === 'set') store.set(name, model.set(name, number || null).get(name));
        if (action === 'setCold') store.set(name, model.set(name, number).get(name), true);
        if (action === 'get') expect(store.get(name)).to.equal(model.get(name));
        if (action === 'peek') expect(store.peek(name)).to.equal(model.get(name));
        if (action === 'delete') {
          store.delete(name);
          model.delete(name);
        }
        if (action === 'scan' && name.length <= LONGEST_PLAIN_KEY) {
          const wanted = [...model.keys()].filter((k) => k >= name && k < '\uffff' && k.length <= LONGEST_PLAIN_KEY);
          expect(store.scan(name, '\uffff', number)).to.deep.equal(wanted.sort().slice(0, number));
        }
        if (action === 'take') flight ??= { changes: store.takeChanges(), model: new Map(model) };
        if (flight && (action === 'land' || action === 'committed')) {
          disk.apply(flight.changes);
          durable = flight.model;
          if (action === 'committed') flight = void store.committed();
        }
        if (action === 'crash') {
          store.close();
          [store, model, flight] = [new StateStore(disk, budget), new Map(durable), undefined];
        }
      }
      store.close();
      expect(budget.usedBytes).to.equal(0);
    });
    fc.assert(property, { seed, numRuns: 500 });
  });

  it('holds just the new value after a replace, and has stored each one as it was at its commit', () => {
    const member = fc.tuple(fc.constantFrom('a', 'b', '0', '__proto__'), fc.jsonValue({ maxDepth: 1 }));
    const value = fc.oneof(fc.array(member, { maxLength: 2 }).map(Object.fromEntries), fc.constantFrom(null, 1, [1]));
    const steps = fc.array(fc.tuple(fc.constantFrom('a', 'b'), fc.constantFrom('a', 'b'), value), { size: 'medium' });
    const property = fc.property(steps, (script) => {
      const store = new StateStore(new MemoryState(), new CacheBudget(1e6));
      const model = new Map();
      const taken = script.map(([read, key, next]) => {
        store.get(read);
        model.set(key, JSON.stringify(next));
        store.replace(key, JSON.parse(model.get(key)));
        for (const [name, text] of model) expect(JSON.stringify(store.peek(name))).to.equal(text);
        return store.takeChanges()[0].value;
      });
      expect(taken.map(String)).to.deep.equal(script.map(([, , next]) => JSON.stringify(next)));
    });
    fc.assert(property, { seed, numRuns: 300 });
  });

  it('keeps the cached object when only its values are replaced', () => {
    const store = new StateStore(new MemoryState(), new CacheBudget(1e6));
    store.set('a', { n: 1, list: [] });
    const cached = store.get('a');
    store.replace('a', { n: 2, list: [3] });
    expect(store.get('a'))
      .to.equal(cached)
      .and.to.deep.equal({ n: 2, list: [3] });
  });

  it('scans across pages of deleted keys', () => {
    const disk = new MemoryState();
    const store = new StateStore(disk, new CacheBudget(0));
    const keys = Array.from({ length: 500 }, (_, index) => `k${1000 + index}`);
    for (const key of keys) store.set(key, 1);
    commit(store, disk);
    for (const key of keys.slice(0, 300)) store.delete(key);
    expect(store.scan('k', 'l', 150)).to.deep.equal(keys.slice(300, 450));
  });

  it('writes a key once per commit, and nothing for one that came and went', () => {
    const disk = new MemoryState();
    const store = new StateStore(disk, new CacheBudget(1e6));
    for (let count = 0; count < 10; count++) store.set('kept', count);
    store.set('gone', 1);
    store.delete('gone');
    expect(store.get('never')).to.equal(undefined);
    expect(store.changedBytes).to.be.above(0);
    expect(store.takeChanges().map(({ value }) => String(value))).to.deep.equal(['9']);
    expect([store.changedBytes, disk.reads]).to.deep.equal([0, 0]);
  });

  it('keeps several stores within one budget, and a busy key in the cache', () => {
    const budget = new CacheBudget(100_000);
    const [quiet, busy] = [new MemoryState(), new MemoryState()].map((disk) => [new StateStore(disk, budget), disk]);
    const hot = { hot: true };
    busy[0].set('hot', hot);
    for (let index = 0; index < 5000; index++) {
      const [store, disk] = index < 1000 ? quiet : busy;
      store.set(`key ${index}`, { index });
      expect(busy[0].get('hot')).to.equal(hot);
      if (index % 20 === 19) commit(store, disk);
      expect(budget.usedBytes).to.be.at.most(100_000);
    }
    expect(quiet[0].get('key 7')).to.deep.equal({ index: 7 });
  });

  it('keeps a cold value in the cache only until it is committed', () => {
    const [disk, budget] = [new MemoryState(), new CacheBudget(1e6)];
    const store = new StateStore(disk, budget);
    store.set('once', 'x', true);
    expect(budget.usedBytes).to.be.above(0);
    commit(store, disk);
    expect(store.peek('once')).to.equal('x');
    expect(budget.usedBytes).to.equal(0);
    expect(store.get('once')).to.equal('x');
  });

  it('refuses a layout that it does not know', () => {
    const disk = new MemoryState();
    disk.apply([{ key: Buffer.of(2, 65), value: Buffer.from('1') }]);
    expect(() => new StateStore(disk, new CacheBudget(0))).to.throw(HaltError, /layout version 2/);
  });
});
