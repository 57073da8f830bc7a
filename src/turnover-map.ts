const LEAST_DELETIONS = 64;
/** The entries of a larger map live long enough to grow old anyway. */
const LARGEST_MOVED = 16_384;

/**
 * A map for entries that come and go by the thousand. V8 links each table that a Map has used up to the next, with the
 * entries still in it. Once one of them is in the old generation, every later entry therefore survives until a full
 * collection. Moving to a new Map now and then cuts that chain.
 */
export class TurnoverMap<Key, Value> {
  private map = new Map<Key, Value>();
  private deletions = 0;

  get size(): number {
    return this.map.size;
  }

  get(key: Key): Value | undefined {
    return this.map.get(key);
  }

  set(key: Key, value: Value): void {
    this.map.set(key, value);
  }

  delete(key: Key): void {
    if (!this.map.delete(key) || this.map.size > LARGEST_MOVED) return;
    if (++this.deletions < Math.max(this.map.size, LEAST_DELETIONS)) return;
    this.map = new Map(this.map);
    this.deletions = 0;
  }

  clear(): void {
    this.map = new Map();
  }

  get oldestKey(): Key | undefined {
    return this.map.keys().next().value;
  }

  /** Oldest first. While it is in use, only the entry that it has just given may be deleted. */
  values(): IterableIterator<Value> {
    return this.map.values();
  }
}
