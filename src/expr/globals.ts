import { quoted } from '../time/error.js';
import { lengthOf } from './access.js';
import { ExpressionError } from './error.js';
import { parseObject } from './json.js';
import { spendOnScan } from './limits.js';
import { print } from './print.js';
import { decimalInt, describe, NIL_DICT, truncate, type Value } from './values.js';

/** The functions that need no `sprig.` before them. Each takes one argument. */
export const GLOBALS: Readonly<Record<string, (value: Value) => Value>> = {
  len: (value) => BigInt(lengthOf(value)),

  json(value) {
    if (value === null) return NIL_DICT;
    if (typeof value !== 'string') throw new ExpressionError(`json() needs a string, not ${describe(value)}`);
    return parseObject(value);
  },

  int(value) {
    if (typeof value === 'number') return truncate(value);
    if (typeof value === 'bigint') return value;
    if (typeof value !== 'string') throw new ExpressionError(`int() cannot read ${describe(value)}; sprig.int() can`);
    spendOnScan(value);
    const integer = decimalInt(value);
    if (integer === undefined) throw new ExpressionError(`int() cannot read ${quoted(value)}`);
    return integer;
  },

  string: (value) => (value === null ? '' : print(value)),
};
