import type { Requests } from '../requests.js';
import type { ResultStore } from './port.js';

/** Leaves the results where they were gathered, so they are as durable as the buffers and need no other server. */
export function defaultStore(requests: Requests): ResultStore {
  return {
    read: (id, request, fromByte, toByte) => Promise.resolve(requests.bytesOf(id, request, fromByte, toByte)),
    close: () => Promise.resolve(),
  };
}
