import { messageOf } from '../errors.js';
import type { Json } from '../json.js';
import { unicodeEscape } from '../text.js';
import { sortTexts, wellFormed } from './bytes.js';
import { ExpressionError } from './error.js';
import { descend, spend } from './limits.js';
import { paid } from './print.js';
import {
  type Dict,
  describe,
  entriesOf,
  isDict,
  isList,
  isNil,
  keysOf,
  NIL_DICT,
  Opaque,
  type Value,
} from './values.js';

export function parseJson(text: string): Value {
  spend(text.length);
  try {
    return JSON.parse(text) as Value;
  } catch (error) {
    throw new ExpressionError(`the text is not JSON: ${messageOf(error)}`);
  }
}

/** What `json(text)` gives. */
export function parseObject(text: string): Dict {
  const value = parseJson(text);
  if (isDict(value)) return value;
  if (value === null) return NIL_DICT;
  throw new ExpressionError(`json() reads objects only, and this is a ${describe(value)}; use sprig.fromJson()`);
}

/** A value as plain JavaScript data. An int beyond 2^53 is rounded. */
export function toPlain(value: Value, depth = 0): Json {
  const inside = descend(depth);
  if (value === null || isNil(value)) return null;
  if (typeof value === 'string') return wellFormed(paid(value));
  if (typeof value === 'bigint') return Number(value);
  if (typeof value !== 'object') return value;
  if (value instanceof Opaque) return toPlain(value.toScalar(), inside);
  if (isList(value)) return value.map((item) => toPlain(item, inside));
  return Object.fromEntries(entriesOf(value).map(([key, item]) => [wellFormed(key), toPlain(item, inside)]));
}

interface JsonStyle {
  readonly escapeHtml: boolean;
  readonly indented: boolean;
}

/** Writes JSON as Go does: keys in order, and ints exact. */
export function writeJson(value: Value, style: JsonStyle, depth = 0): string {
  const inside = descend(depth);
  if (value === null || isNil(value)) return 'null';
  if (typeof value === 'string') return writeText(value, style);
  if (typeof value === 'number' && !Number.isFinite(value)) throw new ExpressionError(`JSON cannot hold ${value}`);
  if (typeof value !== 'object') return Object.is(value, -0) ? '-0' : String(value);
  if (value instanceof Opaque) return writeJson(value.toScalar(), style, inside);
  const colon = style.indented ? ': ' : ':';
  const items = isList(value)
    ? value.map((item) => writeJson(item, style, inside))
    : sortTexts(keysOf(value)).map((key) => writeText(key, style) + colon + writeJson(value[key]!, style, inside));
  const lineAt = (level: number): string => (style.indented && items.length > 0 ? `\n${'  '.repeat(level)}` : '');
  spend(items.length * lineAt(inside).length);
  const body = paid(lineAt(inside) + items.join(`,${lineAt(inside)}`) + lineAt(depth));
  return isList(value) ? `[${body}]` : `{${body}}`;
}

function writeText(text: string, { escapeHtml }: JsonStyle): string {
  const escaped = escapeHtml ? /[<>&\u2028\u2029]/g : /[\u2028\u2029]/g;
  const json = JSON.stringify(wellFormed(paid(text)));
  return json.replace(escaped, unicodeEscape);
}
