import { quoted } from '../time/error.js';
import { byteWise, sliceBytes } from './bytes.js';
import { ExpressionError } from './error.js';
import { spendOnScan } from './limits.js';
import { boundOf } from './operators.js';
import { describe, isDict, isList, keysOf, type List, own, SizedInt, sliceOf, typeOf, type Value } from './values.js';

export function fieldOf(from: Value, name: string, nilSafe: boolean): Value {
  if (isDict(from)) return own(from, name) ?? (typeOf(from) === 'map[string]string' ? '' : null);
  if (nilSafe && typeof from !== 'string' && !isList(from)) return null;
  const hint = from === null ? '; write ?. where a value may be missing' : '';
  throw new ExpressionError(`cannot take the field ${quoted(name)} of ${describe(from)}${hint}`);
}

export function itemOf(from: Value, index: Value): Value {
  if (typeof index === 'string') {
    spendOnScan(index);
    return fieldOf(from, index, false);
  }
  const items = itemsOf(from, 'an index');
  const at = Number(boundOf(index));
  if (at < 0 || at >= items.length) throw new ExpressionError(`index ${at} is outside a length of ${items.length}`);
  return itemAt(items, at);
}

export function slice(whole: Value, from: Value, to: Value | undefined): Value {
  const items = itemsOf(whole, 'a slice');
  const end = to === undefined ? items.length : Math.min(Number(boundOf(to)), items.length);
  const start = Math.min(Number(boundOf(from)), end);
  if (start < 0) throw new ExpressionError("a slice's bounds cannot be negative");
  return typeof items === 'string' ? sliceBytes(items, start, end) : sliceOf(items, start, end);
}

export function lengthOf(value: Value): number {
  return isDict(value) ? keysOf(value).length : itemsOf(value, 'len').length;
}

/** A list's items, or a string's bytes. */
export function itemsOf(value: Value, user: string): List | string {
  if (typeof value === 'string') return byteWise(value);
  if (isList(value)) return value;
  throw new ExpressionError(`${user} needs a list or a string, not ${describe(value)}`);
}

export function itemAt(items: List | string, at: number): Value {
  return typeof items === 'string' ? new SizedInt('uint8', BigInt(items.charCodeAt(at))) : items[at]!;
}
