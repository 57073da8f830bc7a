export function sum(counts: readonly number[]): number {
  return counts.reduce((total, count) => total + count, 0);
}

/** A wait that starts at `firstMs` and doubles, but never beyond `longestMs`. */
export function doubledMs(firstMs: number, doublings: number, longestMs: number): number {
  return Math.min(firstMs * 2 ** doublings, longestMs);
}
