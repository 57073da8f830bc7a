/** Keys are a table's letter, the vertex behind its length, the partition, then the table's own part. */
import type { PartitionId } from '../port.js';

export function vertexPrefix(table: string, vertex: string): Buffer {
  const prefix = Buffer.allocUnsafe(3 + Buffer.byteLength(vertex));
  prefix.write(table, 0, 1, 'latin1');
  prefix.writeUInt16BE(prefix.write(vertex, 3), 1);
  return prefix;
}

export function partitionPrefix(table: string, { vertex, partition }: PartitionId): Buffer {
  const number = Buffer.allocUnsafe(4);
  number.writeUInt32BE(partition);
  return joinKey(vertexPrefix(table, vertex), number);
}

export function joinKey(prefix: Buffer, rest: Buffer): Buffer {
  const key = Buffer.allocUnsafe(prefix.length + rest.length);
  key.set(prefix);
  key.set(rest, prefix.length);
  return key;
}

/** The range of all keys that start with the prefix, whose first byte is a table's letter. */
export function prefixRange(prefix: Buffer): { start: Buffer; end: Buffer } {
  const last = prefix.findLastIndex((byte) => byte !== 0xff);
  const end = Buffer.from(prefix.subarray(0, last + 1));
  end.writeUInt8(end.readUInt8(last) + 1, last);
  return { start: prefix, end };
}
