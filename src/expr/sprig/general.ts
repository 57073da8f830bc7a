import { quoted } from '../../time/error.js';
import { ExpressionError } from '../error.js';
import { ANY, BOOL, fixed, type Library, TEXT, variadic, withMustForms } from '../functions.js';
import { deepEqual, floatOf, isDict, isList, keysOf, kindOf, typeOf, type Value } from '../values.js';

export function isEmpty(value: Value): boolean {
  if (typeof value === 'string' || isList(value)) return value.length === 0;
  if (isDict(value)) return keysOf(value).length === 0;
  return value === null || value === false || floatOf(value) === 0;
}

export const GENERAL: Library = {
  default: variadic([ANY], ANY, (standIn, [given = null]) => (isEmpty(given) ? standIn : given)),
  empty: fixed([ANY], isEmpty),
  coalesce: variadic([], ANY, (values) => values.find((value) => !isEmpty(value)) ?? null),
  all: variadic([], ANY, (values) => !values.some(isEmpty)),
  any: variadic([], ANY, (values) => !values.every(isEmpty)),
  ternary: fixed([ANY, ANY, BOOL], (ifTrue, ifFalse, condition) => (condition ? ifTrue : ifFalse)),
  fail: fixed([TEXT], (reason) => {
    throw new ExpressionError(`sprig.fail: ${quoted(reason)}`);
  }),
  typeOf: fixed([ANY], typeOf),
  typeIs: fixed([TEXT, ANY], (type, value) => typeOf(value) === type),
  typeIsLike: fixed([TEXT, ANY], (type, value) => [type, `*${type}`].includes(typeOf(value))),
  kindOf: fixed([ANY], kindOf),
  kindIs: fixed([TEXT, ANY], (kind, value) => kindOf(value) === kind),
  deepEqual: fixed([ANY, ANY], (left, right) => deepEqual(left, right)),
  ...withMustForms({
    // Values never change, so a value is as good as its copy.
    deepCopy: fixed([ANY], (value) => {
      if (value === null) throw new ExpressionError('sprig.deepCopy cannot copy nil');
      return value;
    }),
  }),
};
