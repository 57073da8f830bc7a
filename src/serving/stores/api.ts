import type { StatelessContext } from '../../handlers/api.js';

export type ServingStoreContext = Pick<StatelessContext, 'config' | 'log' | 'signal'>;

/** A user's own place for the results of served requests. */
export interface ServingStore {
  /** Gets all results of a request at once, and the same again after a crash. `expiresAt` is in epoch milliseconds. */
  put(id: string, results: readonly Buffer[], context: ServingStoreContext & { expiresAt: number }): unknown;
  /** The results as they were put, or nothing for an id that it does not know. */
  get(id: string, context: ServingStoreContext): StoredResults | Promise<StoredResults>;
}

type StoredResults = readonly (Uint8Array | string)[] | null | undefined;
