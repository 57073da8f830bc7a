import { sortTexts } from '../bytes.js';
import { ExpressionError } from '../error.js';
import { ANY, type Definition, DICT, fixed, type Library, TEXT, variadic, withMustForms } from '../functions.js';
import { descend } from '../limits.js';
import { print } from '../print.js';
import { type Dict, entriesOf, isDict, keysOf, type List, own, typed, type Value } from '../values.js';
import { isEmpty } from './general.js';

function merge(into: Dict, from: Dict, overwrite: boolean, depth = 0): Dict {
  const inside = descend(depth);
  const merged = new Map(entriesOf(into));
  for (const [key, given] of entriesOf(from)) {
    const held = merged.get(key) ?? null;
    if (isDict(held) && isDict(given)) merged.set(key, merge(held, given, overwrite, inside));
    else if (overwrite || (given !== null && isEmpty(held))) merged.set(key, given);
  }
  return Object.fromEntries(merged);
}

const merger = (overwrite: boolean): Definition =>
  variadic([DICT], DICT, (first, rest) => rest.reduce((sofar, next) => merge(sofar, next, overwrite), first));

function omit(dict: Dict, keys: readonly string[]): Dict {
  const unwanted = new Set(keys);
  return Object.fromEntries(entriesOf(dict).filter(([key]) => !unwanted.has(key)));
}

function dictOf(keysAndValues: List): Dict {
  const entries: [string, Value][] = [];
  for (let at = 0; at < keysAndValues.length; at += 2) {
    entries.push([print(keysAndValues[at]!), at + 1 < keysAndValues.length ? keysAndValues[at + 1]! : '']);
  }
  return Object.fromEntries(entries);
}

/** The arguments are keys, then the answer for a missing key, then the map. */
function dig(values: List): Value {
  let reached = values.at(-1)!;
  for (const key of values.slice(0, -2)) {
    if (typeof key !== 'string' || !isDict(reached))
      throw new ExpressionError('sprig.dig follows strings through maps');
    if (!Object.hasOwn(reached, key)) return values.at(-2)!;
    reached = reached[key]!;
  }
  return reached;
}

const sortedKeys = (dict: Dict): string[] => sortTexts(keysOf(dict));

export const DICTS: Library = {
  dict: variadic([], ANY, dictOf),
  get: fixed([DICT, TEXT], (dict, key) => (Object.hasOwn(dict, key) ? dict[key]! : '')),
  set: fixed([DICT, TEXT, ANY], (dict, key, value) => Object.fromEntries([...entriesOf(dict), [key, value]])),
  unset: fixed([DICT, TEXT], (dict, key) => omit(dict, [key])),
  hasKey: fixed([DICT, TEXT], (dict, key) => Object.hasOwn(dict, key)),
  pluck: variadic([TEXT], DICT, (key, dicts) =>
    dicts.map((dict) => own(dict, key)).filter((item) => item !== undefined),
  ),
  keys: variadic([], DICT, (dicts) => typed('[]string', dicts.flatMap(sortedKeys))),
  values: fixed([DICT], (dict) => sortedKeys(dict).map((key) => dict[key]!)),
  pick: variadic([DICT], TEXT, (dict, keys) =>
    Object.fromEntries(keys.filter((key) => Object.hasOwn(dict, key)).map((key) => [key, dict[key]!])),
  ),
  omit: variadic([DICT], TEXT, omit),
  dig: variadic([ANY, ANY, ANY], ANY, (first, second, third, rest) => dig([first, second, third, ...rest])),
  ...withMustForms({ merge: merger(false), mergeOverwrite: merger(true) }),
};
