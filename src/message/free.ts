/** Anything up to this size may be Node's pool or what a socket has read, and so have other owners. */
const LARGEST_SHARED_BYTES = Math.max(64 * 1024, Buffer.poolSize);

/**
 * Gives up all the memory behind these bytes, which nobody may need any more. Bytes that have waited for a while are
 * otherwise freed only by a full collection. Unlike memory that is used again, they are empty afterwards, so a mistake
 * cannot pass other records off as these. From its first use on, V8 checks the thread's every access to bytes for
 * that, which costs about as much as it saves unless the heap is kept tight.
 */
export function free({ buffer }: Uint8Array): void {
  if (buffer.byteLength <= LARGEST_SHARED_BYTES || !(buffer instanceof ArrayBuffer)) return;
  // The new owner is young, and goes with the next small collection.
  structuredClone(buffer, { transfer: [buffer] });
}
