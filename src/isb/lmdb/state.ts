import type { StateReader } from '../port.js';
import { joinKey, prefixRange } from './keys.js';
import type { Store } from './store.js';

const KEYS_AT_ONCE = 10_000;

/** The entries under a prefix. After another thread's commit, call `store.resetReadTxn()` to see it. */
export function stateReader(store: Store, prefix: Buffer): StateReader {
  return {
    get: (key) => store.getBinary(joinKey(prefix, key)),
    range(from, to, limit) {
      if (limit <= 0 || from.compare(to) >= 0) return [];
      const entries = store.getRange({ start: joinKey(prefix, from), end: joinKey(prefix, to), limit });
      return Array.from(entries, ({ key, value }) => ({ key: Buffer.from(key.subarray(prefix.length)), value }));
    },
  };
}

/** Call it inside a write transaction. */
export function removePrefix(store: Store, prefix: Buffer): void {
  for (;;) {
    const keys = Array.from(store.getKeys({ ...prefixRange(prefix), limit: KEYS_AT_ONCE }), (key) => Buffer.from(key));
    if (keys.length === 0) return;
    for (const key of keys) store.removeSync(key);
  }
}
