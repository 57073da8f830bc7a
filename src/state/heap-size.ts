import type { Json } from '../json.js';

/** V8 keeps an object with more properties than this, or with unusual names, as a hash table. */
const MOST_INLINE_PROPERTIES = 16;

/** About what a value takes on a 64-bit V8 heap, erring on the high side. */
export function heapBytesOf(value: Json | undefined): number {
  if (typeof value === 'string') return 24 + 2 * value.length;
  if (typeof value === 'number') return (value | 0) === value ? 0 : 16;
  if (typeof value !== 'object' || value === null) return 0;
  let bytes = 56;
  if (Array.isArray(value)) {
    for (const item of value as readonly Json[]) bytes += 8 + heapBytesOf(item);
    return bytes;
  }
  const object = value as Readonly<Record<string, Json>>;
  let count = 0;
  for (const name in object) {
    bytes += 16 + name.length + heapBytesOf(object[name]);
    count++;
  }
  return count > MOST_INLINE_PROPERTIES ? bytes + 64 * count : bytes;
}
