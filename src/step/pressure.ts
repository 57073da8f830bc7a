/** In place of the count of a partition whose reader has not said how far it is. */
export const UNKNOWN_PENDING = -1;

/** The cluster's latest pending counts, as one thread knows them. Steps look here; only blocked ones are woken. */
export class Pressure {
  pending: ReadonlyMap<string, readonly number[]> = new Map();
  /** Rises with each update. */
  edition = 0;
  /** When a step of this thread last had more work than time. */
  saturatedAtMs = -Infinity;
  /** The commits in flight on this thread, and those of them that a blocking handler has held up. */
  readonly commits = new Set<object>();
  readonly heldUpCommits = new Set<object>();
  private readonly waiting = new Set<() => void>();

  update(pending: ReadonlyMap<string, readonly number[]>): void {
    this.pending = pending;
    this.edition++;
    const waiting = [...this.waiting];
    this.waiting.clear();
    for (const wake of waiting) wake();
  }

  wakeOnUpdate(wake: () => void): void {
    this.waiting.add(wake);
  }
}
