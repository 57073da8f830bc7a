/** Overfills a store with each shape of state, and prints the heap that it keeps as a share of its budget. */
import { CacheBudget } from '../../src/state/budget.js';
import { cloneJson } from '../../src/state/clone.js';
import { StateStore } from '../../src/state/store.js';
import { MemoryState } from '../support/memory-state.js';

const BUDGET_BYTES = 10e6;
const items = (length, make) => Array.from({ length }, (_, index) => make(index));
const shapes = [
  ['numbers', 150_000, (key) => key],
  ['records', 100_000, (key) => ({ leg: key, miles: key * 1.5 })],
  ['lists', 8000, (key) => items(30, (index) => ({ index, text: `${key} ${index}` }))],
  ['maps', 20_000, (key) => Object.fromEntries(items(8, (index) => [`user ${key} ${index}`, index]))],
];

function heapBytes() {
  for (let round = 0; round < 4; round++) globalThis.gc();
  return process.memoryUsage().heapUsed;
}

function share(count, make) {
  const store = new StateStore(new MemoryState(), new CacheBudget(BUDGET_BYTES));
  for (let key = 0; key < count; key++) {
    store.set(`key ${key}`, cloneJson(make(key)));
    if (key % 500 < 499) continue;
    store.takeChanges();
    store.committed();
  }
  const fullBytes = heapBytes();
  store.close();
  return (fullBytes - heapBytes()) / BUDGET_BYTES;
}

console.log(JSON.stringify(Object.fromEntries(shapes.map(([name, count, make]) => [name, share(count, make)]))));
