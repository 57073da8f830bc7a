/** A committed state in memory, as the buffers' `StateReader`. */
export class MemoryState {
  entries = new Map();
  reads = 0;
  writes = 0;
  #sorted;

  get(key) {
    this.reads++;
    return this.entries.get(key.toString('latin1'));
  }

  range(from, to, limit) {
    const keys = (this.#sorted ??= [...this.entries.keys()].sort());
    const [first, end] = [from.toString('latin1'), to.toString('latin1')];
    let low = 0;
    for (let high = keys.length; low < high;) {
      const middle = (low + high) >> 1;
      if (keys[middle] < first) low = middle + 1;
      else high = middle;
    }
    const found = keys.slice(low, low + limit).filter((key) => key < end);
    this.reads += found.length;
    return found.map((key) => ({ key: Buffer.from(key, 'latin1'), value: this.entries.get(key) }));
  }

  apply(changes) {
    for (const { key, value } of changes) {
      if (key.length < 1 || key.length > 512) throw new Error(`a state key of ${key.length} bytes`);
      if (value === null) this.entries.delete(key.toString('latin1'));
      else this.entries.set(key.toString('latin1'), value);
      this.writes++;
      this.#sorted = undefined;
    }
  }
}
