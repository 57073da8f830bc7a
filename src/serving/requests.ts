import { ExpiryIndex } from '../state/expiry.js';
import type { StateStore } from '../state/store.js';
import type { Hop } from './protocol.js';
import type { Receipt } from './trace.js';

export const MAX_RESULTS = 10_000;
const MAX_RESULT_BYTES = 16 * 1024 * 1024;
const MAX_HOPS = 1000;
const CHUNK_BYTES = 48 * 1024;

/** One request, as the tracker's state holds it. */
export type Tracked = {
  traceId: string;
  expiresAtMs: number;
  /** The least depth that still lacks a receipt. */
  depth: number;
  /** From that depth on: the messages that were sent there, less the receipts from there. Empty once it is complete. */
  owed: number[];
  hops: Hop[];
  lengths: number[];
  /** The results lie end to end in this many chunks under keys of their own, and then in `tail`. */
  chunks: number;
  tail: string;
  error?: string;
  /** Its results have left the state for an outside store. */
  moved?: true;
};

const requestKey = (id: string): string => `r/${id}`;
const chunkKey = (id: string, index: number): string => `c/${index}/${id}`;

/** Counts the receipts of every request, in whatever order they come, and gathers its results. */
export class Requests {
  private readonly expiry: ExpiryIndex;

  constructor(private readonly store: StateStore) {
    this.expiry = new ExpiryIndex(store, (id, nowMs) => {
      const request = this.stored(id);
      if (request === undefined || request.expiresAtMs > nowMs) return;
      this.deleteChunks(id, request);
      store.delete(requestKey(id));
    });
  }

  get(id: string, nowMs: number): Tracked | undefined {
    const request = this.store.peek(requestKey(id)) as Tracked | undefined;
    return request !== undefined && request.expiresAtMs > nowMs ? request : undefined;
  }

  /** Undefined for a receipt of a request that has expired. */
  count(receipt: Receipt, timeMs: number, value: () => Buffer, nowMs: number): Tracked | undefined {
    const request = this.requestOf(receipt, nowMs);
    if (request === undefined || request.owed.length === 0) return undefined;
    const { owed } = request;
    const at = receipt.depth - request.depth;
    while (owed.length < at + 2) owed.push(0);
    owed[at]!--;
    owed[at + 1]! += receipt.copies;
    // What is owed at a depth is final only when every depth before it is settled.
    for (; owed[0] === 0; request.depth++) owed.shift();
    if (receipt.depth > 0 && request.hops.length < MAX_HOPS)
      request.hops.push([receipt.sender, receipt.vertex, timeMs]);
    if (receipt.outcome === 'failed') request.error ??= `Vertex "${receipt.vertex}" failed: ${value().toString()}`;
    if (receipt.outcome === 'served') this.addResult(receipt.id, request, value());
    this.store.set(requestKey(receipt.id), request, owed.length === 0);
    return request;
  }

  bytesOf(id: string, request: Tracked, fromByte: number, toByte: number): Buffer {
    const first = Math.floor(fromByte / CHUNK_BYTES);
    const chunks: Buffer[] = [];
    for (let index = first; index <= request.chunks && index * CHUNK_BYTES < toByte; index++) {
      const text = index === request.chunks ? request.tail : (this.store.get(chunkKey(id, index)) as string);
      chunks.push(Buffer.from(text, 'base64'));
    }
    return Buffer.concat(chunks).subarray(fromByte - first * CHUNK_BYTES, toByte - first * CHUNK_BYTES);
  }

  /** Takes the results out of the state. */
  move(id: string, request: Tracked): Buffer {
    const bytes = this.bytesOf(id, request, 0, MAX_RESULT_BYTES);
    this.deleteChunks(id, request);
    this.store.set(requestKey(id), Object.assign(request, { chunks: 0, tail: '', moved: true }), true);
    return bytes;
  }

  beforeCommit(nowMs: number): void {
    this.expiry.settle(nowMs);
  }

  private stored(id: string): Tracked | undefined {
    return this.store.get(requestKey(id)) as Tracked | undefined;
  }

  private requestOf({ id, traceId, expiresAtMs }: Receipt, nowMs: number): Tracked | undefined {
    if (expiresAtMs <= nowMs) return undefined;
    const earlier = this.stored(id);
    if (earlier?.traceId === traceId) return earlier;
    if (earlier !== undefined) {
      if (earlier.expiresAtMs > expiresAtMs) return undefined;
      this.deleteChunks(id, earlier);
    }
    this.expiry.note(id, expiresAtMs);
    return { traceId, expiresAtMs, depth: 0, owed: [1], hops: [], lengths: [], chunks: 0, tail: '' };
  }

  private addResult(id: string, request: Tracked, result: Buffer): void {
    let rest = request.tail === '' ? result : Buffer.concat([Buffer.from(request.tail, 'base64'), result]);
    if (request.lengths.length >= MAX_RESULTS || request.chunks * CHUNK_BYTES + rest.length > MAX_RESULT_BYTES) {
      request.error ??= `The results are over the limit of ${MAX_RESULTS} messages or ${MAX_RESULT_BYTES} bytes.`;
      return;
    }
    request.lengths.push(result.length);
    for (; rest.length >= CHUNK_BYTES; rest = rest.subarray(CHUNK_BYTES)) {
      this.store.set(chunkKey(id, request.chunks++), rest.toString('base64', 0, CHUNK_BYTES));
    }
    request.tail = rest.toString('base64');
  }

  private deleteChunks(id: string, { chunks }: Tracked): void {
    for (let index = 0; index < chunks; index++) this.store.delete(chunkKey(id, index));
  }
}
