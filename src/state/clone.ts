import { BadMessageError } from '../errors.js';
import type { Json } from '../json.js';

/** Well within what `JSON.stringify` manages on any stack. A cycle ends here too. */
const DEEPEST_NESTING = 500;
/** The most that a number, or one UTF-16 unit of a string, takes in JSON text. */
const NUMBER_BYTES = 25;
const UNIT_BYTES = 6;

/** No less than the size as JSON of what the running clone has copied. */
let sizeBoundBytes = 0;

/**
 * What `JSON.parse(JSON.stringify(value))` gives, so that state is the same before and after a restart. It throws
 * `BadMessageError` for what JSON cannot hold or would silently spoil, and for JSON text of more than `maxBytes`.
 */
export function cloneJson(value: unknown, maxBytes = Infinity): Json {
  const flat = cloneFlat(value, maxBytes);
  if (flat !== undefined) return flat;
  // A `toJSON` or a getter may itself call this function.
  const outerBytes = sizeBoundBytes;
  sizeBoundBytes = 0;
  try {
    const copy = clone(value, '', 0);
    if (copy === undefined) throw refusal(value === undefined ? 'undefined' : `a ${typeof value}`, '', 'use null');
    if (sizeBoundBytes > maxBytes) checkStateSize(copy, maxBytes);
    return copy;
  } finally {
    sizeBoundBytes = outerBytes;
  }
}

/** The usual state is a plain object of numbers and texts, and V8 copies that whole far faster than field by field. */
function cloneFlat(value: unknown, maxBytes: number): Json | undefined {
  if (typeof value !== 'object' || value === null || value.constructor !== Object) return undefined;
  const copy: Record<string, unknown> = { ...value };
  let boundBytes = 2;
  for (const key in copy) {
    const item = copy[key];
    if (typeof item === 'string') boundBytes += UNIT_BYTES * item.length;
    else if (typeof item === 'number' ? !Number.isFinite(item) || Object.is(item, -0) : typeof item !== 'boolean')
      return undefined;
    boundBytes += NUMBER_BYTES + 4 + UNIT_BYTES * key.length;
  }
  return boundBytes <= maxBytes ? (copy as Json) : undefined;
}

/** Serialises the value to find out; `cloneJson` does so only for one that may be near the limit. */
function checkStateSize(value: Json, maxBytes: number): void {
  const sizeBytes = Buffer.byteLength(JSON.stringify(value));
  if (sizeBytes <= maxBytes) return;
  throw new BadMessageError(
    `state of ${sizeBytes} bytes is over limits.maxMessageBytes (${maxBytes}): keep less per key, or raise the limit`,
  );
}

function clone(value: unknown, name: string | number, depth: number): Json | undefined {
  if (typeof value === 'object' && value !== null) {
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON === 'function') value = toJSON.call(value, String(name));
    if (typeof value === 'object' && value !== null) return cloneObject(value, name, depth + 1);
  }
  return clonePrimitive(value, name);
}

function clonePrimitive(value: unknown, name: string | number): Json | undefined {
  if (typeof value === 'number') {
    if (!Number.isFinite(value)) throw refusal(String(value), name, 'use null or a finite number');
    sizeBoundBytes += NUMBER_BYTES;
    return value === 0 ? 0 : value; // JSON has no -0.
  }
  if (typeof value === 'string') {
    sizeBoundBytes += 2 + UNIT_BYTES * value.length;
    return value;
  }
  if (typeof value === 'bigint') throw refusal('a BigInt', name, 'use a number or a string');
  sizeBoundBytes += 'false'.length;
  return typeof value === 'boolean' || value === null ? value : undefined;
}

function cloneObject(value: object, name: string | number, depth: number): Json | undefined {
  if (depth > DEEPEST_NESTING) throw refusal(`a cycle or over ${DEEPEST_NESTING} levels`, name, 'flatten it');
  if (Array.isArray(value)) {
    const items = new Array<Json>(value.length);
    for (let index = 0; index < items.length; index++) items[index] = clone(value[index], index, depth) ?? null;
    sizeBoundBytes += 2 + items.length;
    return items;
  }
  if (value.constructor !== Object) {
    if (value instanceof Map) throw refusal('a Map', name, 'use a plain object');
    if (value instanceof Set) throw refusal('a Set', name, 'use an array');
    if (value instanceof Promise) throw refusal('a Promise', name, 'use its result');
    if (value instanceof Number || value instanceof String || value instanceof Boolean || value instanceof BigInt) {
      return clonePrimitive(value.valueOf(), name);
    }
  }
  const copy: Record<string, Json> = {};
  sizeBoundBytes += 2;
  for (const key in value) {
    if (!Object.prototype.hasOwnProperty.call(value, key)) continue;
    const item = clone((value as Record<string, unknown>)[key], key, depth);
    if (item === undefined) continue;
    sizeBoundBytes += 4 + UNIT_BYTES * key.length;
    if (key !== '__proto__') copy[key] = item;
    else Object.defineProperty(copy, key, { value: item, enumerable: true, writable: true, configurable: true });
  }
  return copy;
}

function refusal(what: string, name: string | number, wayOut: string): BadMessageError {
  const place = name === '' ? '' : ` (at ${JSON.stringify(name)})`;
  return new BadMessageError(`state is kept as JSON, which cannot hold ${what}${place}: ${wayOut}`);
}
