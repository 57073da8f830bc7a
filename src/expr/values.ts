import { ExpressionError } from './error.js';
import type { Definition } from './functions.js';
import { descend, spend, spendOnScan } from './limits.js';

/**
 * Go's values. A `number` is a float64 and a `bigint` an int, so what `JSON.parse` gives is a value as it stands.
 * No value is ever changed, which lets all parts of an expression share one parsed payload.
 */
export type Value = null | boolean | number | bigint | string | List | Dict | Opaque;
export type List = readonly Value[];
export interface Dict {
  readonly [key: string]: Value;
}

/** A value of a type that JSON lacks. An expression reaches the methods that it lists, and nothing else. */
export abstract class Opaque {
  abstract readonly goType: string;
  abstract readonly kind: string;
  abstract toString(): string;
  abstract methods(): Readonly<Record<string, Definition>>;

  /** What stands for it in JSON. */
  toScalar(): string | bigint {
    return this.toString();
  }

  sameAs(other: Opaque): boolean {
    return this.goType === other.goType && this.toString() === other.toString();
  }
}

export type IntegerType = 'uint8' | 'uint64' | 'int64';

/** An integer that is not an `int`: a string's byte, or what sprig's arithmetic gives. */
export class SizedInt extends Opaque {
  readonly value: bigint;
  readonly goType: string;

  constructor(
    readonly kind: IntegerType,
    value: bigint,
  ) {
    super();
    this.goType = kind;
    this.value = kind === 'int64' ? BigInt.asIntN(64, value) : BigInt.asUintN(kind === 'uint8' ? 8 : 64, value);
  }

  toString(): string {
    return String(this.value);
  }

  override toScalar(): bigint {
    return this.value;
  }

  methods(): Readonly<Record<string, Definition>> {
    return {};
  }
}

export const int64 = (value: bigint | number): SizedInt => new SizedInt('int64', BigInt(value));

const narrowTypes = new WeakMap<object, string>();

/** Marks a list or map whose items have one type. Go tells it from one of mixed items. */
export function typed<Collection extends List | Dict>(
  goType: '[]string' | '[]int' | '[][]interface {}' | 'map[string]string',
  collection: Collection,
): Collection {
  narrowTypes.set(collection, goType);
  return collection;
}

/** Go's nil slices and maps: empty collections that also equal `nil`. */
export const NIL_LIST: List = Object.freeze([]);
export const NIL_TEXTS: List = typed('[]string', Object.freeze([]));
export const NIL_DICT: Dict = Object.freeze({});

export function isNil(value: Value): boolean {
  return value === null || value === NIL_LIST || value === NIL_TEXTS || value === NIL_DICT;
}

export function isList(value: Value): value is List {
  return Array.isArray(value);
}

export function isDict(value: Value): value is Dict {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Opaque);
}

/** The only way in which a key is looked up, so that no prototype is ever reached. */
export function own<Item>(dict: Readonly<Record<string, Item>>, key: string): Item | undefined {
  return Object.hasOwn(dict, key) ? dict[key] : undefined;
}

export function keysOf(dict: Dict): string[] {
  const keys = Object.keys(dict);
  spend(keys.length * 4);
  return keys;
}

export function entriesOf(dict: Dict): [string, Value][] {
  return keysOf(dict).map((key) => [key, dict[key]!]);
}

/** Part of a list, of the same type as the whole. */
export function sliceOf(list: List, from: number, to: number): List {
  spend(to - from);
  const slice = list.slice(from, to);
  const goType = narrowTypes.get(list);
  if (goType !== undefined) narrowTypes.set(slice, goType);
  return slice;
}

export function integerOf(value: Value): bigint | undefined {
  return typeof value === 'bigint' ? value : value instanceof SizedInt ? value.value : undefined;
}

export function floatOf(value: Value): number | undefined {
  if (typeof value === 'number') return value;
  const integer = integerOf(value);
  return integer === undefined ? undefined : Number(integer);
}

/** Cuts towards zero. Go's result for a float that no int holds depends on the processor, so that is an error. */
export function truncate(value: number): bigint {
  if (!(value >= -(2 ** 63) && value < 2 ** 63)) throw new ExpressionError(`${value} does not fit in an int`);
  return BigInt(Math.trunc(value));
}

/** Reads what `BigInt` can, with a sign. Undefined if it does not fit in an int. */
export function fittingInt(text: string): bigint | undefined {
  if (text.length > 100) return undefined;
  const size = BigInt(text.replace(/^[-+]/, ''));
  const value = text.startsWith('-') ? -size : size;
  return BigInt.asIntN(64, value) === value ? value : undefined;
}

export function decimalInt(text: string): bigint | undefined {
  return /^[-+]?\d+$/.test(text) ? fittingInt(text) : undefined;
}

export function typeOf(value: Value): string {
  if (value === null) return '<nil>';
  if (typeof value !== 'object') return kindOf(value);
  if (value instanceof Opaque) return value.goType;
  return narrowTypes.get(value) ?? (isList(value) ? '[]interface {}' : 'map[string]interface {}');
}

export function kindOf(value: Value): string {
  if (typeof value === 'boolean') return 'bool';
  if (typeof value === 'number') return 'float64';
  if (typeof value === 'bigint') return 'int';
  if (typeof value === 'string') return 'string';
  if (value === null) return 'invalid';
  return value instanceof Opaque ? value.kind : isList(value) ? 'slice' : 'map';
}

/** The type as an error message names it. */
export function describe(value: Value): string {
  return value === null ? 'nil' : isList(value) ? 'list' : isDict(value) ? 'map' : typeOf(value);
}

/** Go's `reflect.DeepEqual`: types must agree, so the int 1 is not the float 1. */
export function deepEqual(left: Value, right: Value, depth = 0): boolean {
  const inside = descend(depth);
  if (typeof left === 'string') spendOnScan(left);
  if (typeof left !== 'object' || typeof right !== 'object' || left === null || right === null) return left === right;
  if (typeOf(left) !== typeOf(right) || isNil(left) !== isNil(right)) return false;
  if (left instanceof Opaque) return left.sameAs(right as Opaque);
  if (isList(left)) {
    const items = right as List;
    return left.length === items.length && left.every((item, index) => deepEqual(item, items[index]!, inside));
  }
  const dict = right as Dict;
  const keys = keysOf(left);
  return (
    keys.length === keysOf(dict).length &&
    keys.every((key) => Object.hasOwn(dict, key) && deepEqual(left[key]!, dict[key]!, inside))
  );
}
