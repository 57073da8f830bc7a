import { BadMessageError, HaltError, messageOf } from '../errors.js';
import type { Message, Reducer } from '../handlers/api.js';
import type { BuiltinCode, ReduceVertex } from '../topology/plan.js';
import type { ReduceCode } from './reducers.js';

/** `figure` is null until a message has had the field. */
type Tally = readonly [figure: number | null, count: number, skipped: number];

const add = (first: number, second: number): number => first + second;
const COMBINERS = new Map([
  ['sum', add],
  ['mean', add],
  ['min', Math.min],
  ['max', Math.max],
]);

/** Printable ASCII that JSON does not escape. */
const PLAIN = /^[ !#-[\]-~]*$/;
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/;

export function builtinReducer(vertex: ReduceVertex): ReduceCode {
  const { name, kwargs } = vertex.code as BuiltinCode;
  const refusal = (fault: string): HaltError => new HaltError(`vertex "${vertex.name}": ${fault}`);
  if (vertex.window.kind === 'accumulator') {
    if (name !== 'sort') throw refusal(`an accumulator window takes the built-in "sort", not "${name}"`);
    return { kind: 'accumulator', accumulator: { add: (message) => ({ value: message }) } };
  }
  if (name === 'count') return { kind: 'fold', reducer: counter() };
  const combine = COMBINERS.get(name);
  if (combine === undefined) {
    throw refusal(`a ${vertex.window.kind} window takes the built-in count, sum, min, max or mean, not "${name}"`);
  }
  if (!kwargs.field) throw refusal(`the built-in "${name}" needs kwargs.field, a dotted path such as order.total`);
  return { kind: 'fold', reducer: overField(name, kwargs.field, combine) };
}

/** Writing the result is most of what a small window costs, so windows that close together share their bounds' text. */
function counter(): Reducer<number> {
  let bounds = { start: NaN, end: NaN, text: '' };
  return {
    init: () => 0,
    add: (count) => count + 1,
    merge: add,
    result(count, { keys, start, end }) {
      if (start !== bounds.start || end !== bounds.end) bounds = { start, end, text: `,"start":${start},"end":${end}` };
      const keysText = keys.length === 1 && PLAIN.test(keys[0]!) ? `["${keys[0]}"]` : JSON.stringify(keys);
      return { value: `{"keys":${keysText}${bounds.text},"count":${count}}` };
    },
  };
}

function overField(name: string, field: string, combine: typeof add): Reducer<Tally> {
  const path = field.split('.');
  const join = (first: number | null, second: number | null): number | null =>
    first === null || second === null ? (first ?? second) : combine(first, second);
  return {
    init: () => [null, 0, 0],
    add([figure, counted, skipped], message) {
      const value = numberAt(message, path);
      return value === null ? [figure, counted, skipped + 1] : [join(figure, value), counted + 1, skipped];
    },
    merge: (earlier, later) => [join(earlier[0], later[0]), earlier[1] + later[1], earlier[2] + later[2]],
    result([figure, counted, skipped], window) {
      const shown = figure === null ? (name === 'sum' ? 0 : null) : name === 'mean' ? figure / counted : figure;
      return { value: { ...window, [name]: shown, count: counted, skipped } };
    },
  };
}

/** Null where the field is missing, null or empty. A number in a string counts, since CSV has no other kind. */
function numberAt(message: Message, path: readonly string[]): number | null {
  let value: unknown;
  try {
    value = message.json();
  } catch (thrown) {
    throw new BadMessageError(`the value is not JSON: ${messageOf(thrown)}`);
  }
  for (const part of path) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, part)) return null;
    value = (value as Record<string, unknown>)[part];
  }
  if (value === null || value === '') return null;
  const number = typeof value === 'string' && DECIMAL.test(value) ? Number(value) : value;
  if (Number.isFinite(number)) return number as number;
  const shown = typeof value === 'number' ? String(value) : JSON.stringify(value).slice(0, 80);
  throw new BadMessageError(`the field "${path.join('.')}" must be a finite number, not ${shown}`);
}
