export interface BudgetedCache {
  /** Lets go of about this share (0 to 1) of what it holds, as far as it can. */
  shrink(share: number): void;
}

/** Shrinking goes this far below the limit, so that its cost is spread over many insertions. */
const LOW_WATER = 0.85;

/** Bounds the heap that all state caches of a thread use together. Uncommitted changes count, but cannot be evicted. */
export class CacheBudget {
  private readonly caches = new Set<BudgetedCache>();
  private used = 0;
  /** Above `maxBytes` only while uncommitted changes fill the budget, when shrinking again would find nothing. */
  private shrinkAboveBytes: number;

  constructor(readonly maxBytes: number) {
    this.shrinkAboveBytes = maxBytes;
  }

  get usedBytes(): number {
    return this.used;
  }

  join(cache: BudgetedCache): void {
    this.caches.add(cache);
  }

  leave(cache: BudgetedCache): void {
    this.caches.delete(cache);
  }

  /** A negative amount gives bytes back. */
  charge(bytes: number): void {
    this.used += bytes;
  }

  /** Says that a commit has made entries evictable. */
  unpinned(): void {
    this.shrinkAboveBytes = this.maxBytes;
    this.enforce();
  }

  enforce(): void {
    if (this.used <= this.shrinkAboveBytes) return;
    // A second round takes from the others what one cache could not give.
    for (let round = 0; round < 2 && this.used > this.maxBytes; round++) {
      const share = round === 0 ? 1 - (this.maxBytes * LOW_WATER) / this.used : 1;
      for (const cache of this.caches) if (round === 0 || this.used > this.maxBytes * LOW_WATER) cache.shrink(share);
    }
    this.shrinkAboveBytes = this.used <= this.maxBytes ? this.maxBytes : this.used / LOW_WATER;
  }
}
