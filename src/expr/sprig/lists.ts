import { ExpressionError } from '../error.js';
import { ANY, fixed, INT, type Library, LIST, variadic, withMustForms } from '../functions.js';
import { spend, spendOnScan } from '../limits.js';
import { deepEqual, describe, isList, type List, NIL_LIST, sliceOf, typed, type Value } from '../values.js';
import { isEmpty } from './general.js';
import { looseInt } from './numbers.js';

const has = (list: List, needle: Value): boolean => list.some((item) => deepEqual(item, needle));

function unique(list: List): List {
  const scalars = new Set<Value>();
  const others: Value[] = [];
  return list.filter((item) => {
    if (typeof item === 'object') return !has(others, item) && others.push(item) > 0;
    if (typeof item === 'string') spendOnScan(item);
    return scalars.size < scalars.add(item).size;
  });
}

function slice(list: List, bounds: List): Value {
  if (list.length === 0) return null;
  const [from = 0, to = list.length] = bounds.map((bound) => Number(looseInt(bound)));
  if (from < 0 || from > to || to > list.length) {
    throw new ExpressionError(`[${from}:${to}] is outside a list of ${list.length} items`);
  }
  return sliceOf(list, from, to);
}

function chunk(size: number, list: List): List {
  if (size < 1) throw new ExpressionError(`a chunk cannot have ${size} items`);
  spend(list.length * 4);
  const starts = Array.from({ length: Math.ceil(list.length / size) }, (_, index) => index * size);
  return typed(
    '[][]interface {}',
    starts.map((start) => list.slice(start, start + size)),
  );
}

const list = variadic([], ANY, (items) => items);
const append = fixed([LIST, ANY], (items, last) => [...items, last]);

export const LISTS: Library = {
  list,
  tuple: list,
  concat: variadic([], LIST, (lists) =>
    lists.some((items) => items.length > 0) ? NIL_LIST.concat(...lists) : NIL_LIST,
  ),
  ...withMustForms({
    append,
    push: append,
    prepend: fixed([LIST, ANY], (items, first) => [first, ...items]),
    first: fixed([LIST], (items) => items[0] ?? null),
    last: fixed([LIST], (items) => items.at(-1) ?? null),
    rest: fixed([LIST], (items) => (items.length === 0 ? NIL_LIST : items.slice(1))),
    initial: fixed([LIST], (items) => (items.length === 0 ? NIL_LIST : items.slice(0, -1))),
    reverse: fixed([LIST], (items) => items.toReversed()),
    uniq: fixed([LIST], unique),
    without: variadic([LIST], ANY, (items, unwanted) => items.filter((item) => !has(unwanted, item))),
    has: fixed([ANY, ANY], (needle, items) => {
      if (items !== null && !isList(items)) throw new ExpressionError(`sprig.has needs a list, not ${describe(items)}`);
      return has(items ?? [], needle);
    }),
    compact: fixed([LIST], (items) => items.filter((item) => !isEmpty(item))),
    slice: variadic([LIST], ANY, slice),
    chunk: fixed([INT, LIST], chunk),
  }),
};
