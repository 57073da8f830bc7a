/** A Kafka offset or a count of a file's records, or else a time in epoch milliseconds. */
export type ReplayPoint = { readonly offset: number } | { readonly timeMs: number };

/** An order to read a source again. A checkpoint names the last one that it has obeyed, so each counts once. */
export interface Replay {
  /** Rises from one order to the next. */
  readonly id: number;
  readonly from: ReplayPoint;
}
