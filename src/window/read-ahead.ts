import type { StateStore } from '../state/store.js';

const SCAN_KEYS = 1024;

/** The first keys of one table of the store, in order, so that one scan serves many closings. */
export class ReadAhead {
  /** Descending. Holds every stored key below `horizon`, and perhaps some that have been deleted since. */
  private keys: string[] = [];
  private horizon: string;
  private readonly end: string;

  constructor(
    private readonly store: StateStore,
    table: string,
  ) {
    this.horizon = table;
    this.end = `${table}~`;
  }

  first(): string | undefined {
    for (;;) {
      const key = this.keys.at(-1);
      if (key === undefined) {
        if (this.horizon === this.end) return undefined;
        const found = this.store.scan(this.horizon, this.end, SCAN_KEYS + 1);
        this.horizon = found.length > SCAN_KEYS ? found.pop()! : this.end;
        this.keys = found.reverse();
      } else if (this.store.get(key) === undefined) {
        this.keys.pop();
      } else {
        return key;
      }
    }
  }

  /** The first key and some of those that follow it. */
  *leading(): Iterable<string> {
    if (this.first() === undefined) return;
    for (let index = this.keys.length - 1; index >= 0; index--) {
      const key = this.keys[index]!;
      if (key !== this.keys[index + 1] && this.store.get(key) !== undefined) yield key;
    }
  }

  /** Must hear of every key that is new to the table. */
  added(keys: readonly string[]): void {
    const near = keys.filter((key) => key < this.horizon);
    if (near.length === 0) return;
    const merged = this.keys.reverse().concat(near).sort();
    if (merged.length > 2 * SCAN_KEYS) this.horizon = merged[SCAN_KEYS]!;
    this.keys = merged.filter((key) => key < this.horizon).reverse();
  }
}
