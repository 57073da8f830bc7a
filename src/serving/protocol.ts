/** What nodes ask the tracker. Types, not interfaces, so that they are JSON. */

/** A message of the request crossed this edge, and was finished at this time. */
export type Hop = [from: string, to: string, timeMs: number];

export type Snapshot = {
  id: string;
  traceId: string;
  /** 'lost' when it is complete, and the store no longer has its results. */
  state: 'pending' | 'complete' | 'lost';
  error?: string;
  /** Of each result so far. */
  lengths: number[];
  /** A stretch of the results, laid end to end, in base64. It may stop short. */
  bytes: string;
  hops?: Hop[];
};

export type TrackerQuestion =
  /** Answered by a snapshot, or by null for an id that the tracker does not know. */
  | { ask: 'results'; id: string; fromByte: number }
  | { ask: 'hops'; id: string }
  /** Answered by `Mail`, as soon as there is any. The ids in `recheck` are reported whether they have news or not. */
  | { ask: 'mail'; mailbox: string; recheck: string[] };

export type Mail = {
  /** The mailbox is new, so earlier news may have been missed. */
  fresh: boolean;
  news: Snapshot[];
};

/** Names a mailbox, and says whether it hears of each result or only of the end. */
export function watcherOf(mailbox: string, eachResult: boolean): string {
  return `${eachResult ? '*' : '.'}${mailbox}`;
}

export function mailboxOf(watcher: string): string {
  return watcher.slice(1);
}

export function hearsEachResult(watcher: string): boolean {
  return watcher.startsWith('*');
}

export function totalOf(lengths: readonly number[]): number {
  return lengths.reduce((sum, length) => sum + length, 0);
}

export function cutInto(bytes: Buffer, lengths: readonly number[]): Buffer[] {
  let end = 0;
  return lengths.map((length) => bytes.subarray(end, (end += length)));
}
