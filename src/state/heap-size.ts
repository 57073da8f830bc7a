import type { Json } from '../json.js';

/** V8 may keep an object with more properties than this as a hash table. */
const MOST_INLINE_PROPERTIES = 16;
/** A property in a layout that no other object has costs a hidden class and a copy of its name. */
const OWN_LAYOUT_BYTES = 160;
const MOST_REMEMBERED_NAMES = 1024;
const LONGEST_REMEMBERED_NAME = 64;

/** The name that last came before each name. It tells records, which share a layout, from objects used as maps. */
const predecessors = new Map<string, string>();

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
  let previous = '';
  for (const name in object) {
    bytes += 16 + layoutBytes(previous, name) + heapBytesOf(object[name]);
    previous = name;
    count++;
  }
  return count > MOST_INLINE_PROPERTIES ? bytes + 64 * count : bytes;
}

function layoutBytes(previous: string, name: string): number {
  if (predecessors.get(name) === previous) return 0;
  if (predecessors.size === MOST_REMEMBERED_NAMES) predecessors.clear();
  if (name.length + previous.length <= 2 * LONGEST_REMEMBERED_NAME) predecessors.set(name, previous);
  return OWN_LAYOUT_BYTES + 2 * name.length;
}
