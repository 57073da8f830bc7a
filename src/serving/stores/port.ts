import type { Clock } from '../../clock.js';
import type { Hop } from '../protocol.js';
import type { Tracked } from '../requests.js';

export interface Begun {
  readonly id: string;
  readonly expiresAtMs: number;
}

export interface Completed extends Begun {
  readonly results: readonly Buffer[];
  readonly hops: readonly Hop[];
  readonly error: string | undefined;
}

/** Where the results of complete requests are kept. The tracker's state always knows which requests there are. */
export interface ResultStore {
  /**
   * Runs before the commit that takes these results out of the state, so after a crash it may run again with the same.
   * A store that lies in the state has none.
   */
  save?(begun: readonly Begun[], completed: readonly Completed[]): Promise<void>;
  /** A stretch of the results, laid end to end. Undefined if the store has lost them. */
  read(id: string, request: Tracked, fromByte: number, toByte: number): Promise<Buffer | undefined>;
  close(): Promise<void>;
}

/** Makes `read` for a store that can only give all the results of a request. */
export function readerOf(get: (id: string) => Promise<readonly Buffer[]>): ResultStore['read'] {
  // Large results are read in several stretches, one after the other.
  let unfinished: { traceId: string; bytes: Buffer } | undefined;
  return async (id, { traceId, lengths }, fromByte, toByte) => {
    let bytes = unfinished?.traceId === traceId ? unfinished.bytes : undefined;
    if (bytes === undefined) {
      // A store that appends has them twice after a crash.
      const results = (await get(id)).slice(-lengths.length);
      if (lengths.some((length, index) => results[index]?.length !== length)) return undefined;
      bytes = Buffer.concat(results);
    }
    if (toByte < bytes.length) unfinished = { traceId, bytes };
    else if (unfinished?.traceId === traceId) unfinished = undefined;
    return bytes.subarray(fromByte, toByte);
  };
}

export function within<Answer>(clock: Clock, limitMs: number, who: string, answer: Promise<Answer>): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(limitMs, () => reject(new Error(`${who} did not answer within ${limitMs} ms`)));
    answer.finally(cancel).then(resolve, reject);
  });
}
