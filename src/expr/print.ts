import { sortTexts } from './bytes.js';
import { descend, spend } from './limits.js';
import { isList, keysOf, Opaque, type Value } from './values.js';

/** Go's `%v`. */
export function print(value: Value, depth = 0): string {
  const inside = descend(depth);
  if (value === null) return '<nil>';
  if (typeof value === 'number') return printFloat(value);
  if (typeof value !== 'object' || value instanceof Opaque) return paid(value.toString());
  if (isList(value)) return paid(`[${value.map((item) => print(item, inside)).join(' ')}]`);
  const entries = sortTexts(keysOf(value)).map((key) => `${paid(key)}:${print(value[key]!, inside)}`);
  return paid(`map[${entries.join(' ')}]`);
}

export function paid(text: string): string {
  spend(text.length);
  return text;
}

function printFloat(value: number): string {
  if (Number.isNaN(value)) return 'NaN';
  if (!Number.isFinite(value)) return value > 0 ? '+Inf' : '-Inf';
  if (value === 0) return Object.is(value, -0) ? '-0' : '0';
  const size = Math.abs(value);
  return size >= 1e-4 && size < 1e6 ? String(value) : value.toExponential().replace(/(?<=e[-+])\d$/, '0$&');
}
