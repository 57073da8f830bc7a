import { compareTexts } from './bytes.js';
import { ExpressionError } from './error.js';
import { checkRangeSize, spend, spendOnScan } from './limits.js';
import { matches, regexFor } from './regex.js';
import type { BinaryOperator } from './syntax.js';
import {
  deepEqual,
  describe,
  floatOf,
  integerOf,
  type IntegerType,
  isDict,
  isList,
  isNil,
  kindOf,
  type List,
  SizedInt,
  truncate,
  typed,
  type Value,
} from './values.js';

export type Operation = (left: Value, right: Value) => Value;

/** Of two integer types, a result has the one that comes later. */
const INTEGER_RANKS = ['uint8', 'uint64', 'int', 'int64'];

function mismatch(operator: string, left: Value, right: Value): ExpressionError {
  const hint = operator === '%' ? '; put int(…) around a JSON number' : '';
  return new ExpressionError(`${operator} is not defined for ${describe(left)} and ${describe(right)}${hint}`);
}

export function truthOf(value: Value, user: string): boolean {
  if (typeof value === 'boolean') return value;
  throw new ExpressionError(`${user} needs true or false, not ${describe(value)}`);
}

/** A number of any type as an index or bound. */
export function boundOf(value: Value): bigint {
  const bound = typeof value === 'number' ? truncate(value) : integerOf(value);
  if (bound === undefined) throw new ExpressionError(`an index or bound must be a number, not ${describe(value)}`);
  return bound;
}

/** Below, at or above zero; NaN if either is NaN; undefined unless both are numbers. */
function compareNumbers(left: Value, right: Value): number | undefined {
  const exact = typeof left !== 'number' && typeof right !== 'number';
  const a = exact ? integerOf(left) : floatOf(left);
  const b = exact ? integerOf(right) : floatOf(right);
  if (a === undefined || b === undefined) return undefined;
  return a < b ? -1 : a > b ? 1 : a === b ? 0 : NaN;
}

function equal(left: Value, right: Value): boolean {
  if (typeof left === 'string') {
    spendOnScan(left);
    return left === right;
  }
  const order = compareNumbers(left, right);
  if (order !== undefined) return order === 0;
  return (isNil(left) && isNil(right)) || deepEqual(left, right);
}

function compare(operator: string, left: Value, right: Value): number {
  if (typeof left === 'string' && typeof right === 'string') return compareTexts(left, right);
  const order = compareNumbers(left, right);
  if (order === undefined) throw mismatch(operator, left, right);
  return order;
}

function arithmetic(
  operator: string,
  onIntegers: (left: bigint, right: bigint) => bigint,
  onFloats?: (left: number, right: number) => number,
): Operation {
  return (left, right) => {
    const leftInteger = integerOf(left);
    const rightInteger = integerOf(right);
    if (leftInteger !== undefined && rightInteger !== undefined) {
      return widerOf(left, right, onIntegers(leftInteger, rightInteger));
    }
    const leftFloat = floatOf(left);
    const rightFloat = floatOf(right);
    if (leftFloat === undefined || rightFloat === undefined || !onFloats) throw mismatch(operator, left, right);
    return onFloats(leftFloat, rightFloat);
  };
}

function widerOf(left: Value, right: Value, result: bigint): Value {
  if (typeof left === 'bigint' && typeof right === 'bigint') return BigInt.asIntN(64, result);
  const type = INTEGER_RANKS.findLast((kind) => kind === kindOf(left) || kind === kindOf(right));
  return type === 'int' ? BigInt.asIntN(64, result) : new SizedInt(type as IntegerType, result);
}

export function divisor(value: bigint): bigint {
  if (value === 0n) throw new ExpressionError('an integer was divided by zero');
  return value;
}

export function negate(value: Value): Value {
  if (typeof value === 'number') return -value;
  const integer = integerOf(value);
  if (integer === undefined) throw new ExpressionError(`- is not defined for ${describe(value)}`);
  return widerOf(value, value, -integer);
}

/** The ints from `start`, `step` apart, that come before `stop`. */
export function countUp(start: bigint, stop: bigint, step: bigint): List {
  const size = step === 0n ? 0n : (stop - start + step - (step > 0n ? 1n : -1n)) / step;
  checkRangeSize(size);
  spend(Number(size) * 4);
  const items: bigint[] = [];
  for (let left = Number(size), item = start; left > 0; left--, item += step) items.push(item);
  return typed('[]int', items);
}

/** `needle in from..to`, without making the list. */
export function isInRange(needle: Value, from: Value, to: Value): boolean {
  const first = boundOf(from);
  const last = boundOf(to);
  checkRangeSize(last - first + 1n);
  const whole = typeof needle === 'number' && Number.isInteger(needle) ? needle : integerOf(needle);
  return whole !== undefined && whole >= first && whole <= last;
}

function isIn(needle: Value, within: Value): boolean {
  if (within === null) return false;
  if (isList(within)) {
    spend(within.length);
    return within.some((item) => equal(item, needle));
  }
  if (isDict(within) && typeof needle === 'string') {
    spendOnScan(needle);
    return Object.hasOwn(within, needle);
  }
  throw mismatch('in', needle, within);
}

export function onTexts(operator: string, test: (left: string, right: string) => boolean): Operation {
  return (left, right) => {
    if (typeof left !== 'string' || typeof right !== 'string') throw mismatch(operator, left, right);
    spendOnScan(left);
    return test(left, right);
  };
}

const addNumbers = arithmetic(
  '+',
  (left, right) => left + right,
  (left, right) => left + right,
);

function add(left: Value, right: Value): Value {
  if (typeof left !== 'string' || typeof right !== 'string') return addNumbers(left, right);
  spend(left.length + right.length);
  return left + right;
}

function power(left: Value, right: Value): number {
  const base = floatOf(left);
  const exponent = floatOf(right);
  if (base === undefined || exponent === undefined) throw mismatch('**', left, right);
  return base ** exponent;
}

/** The operators that always need both operands. */
export const OPERATIONS: Readonly<Record<Exclude<BinaryOperator, 'and' | '&&' | 'or' | '||'>, Operation>> = {
  '==': equal,
  '!=': (left, right) => !equal(left, right),
  '<': (left, right) => compare('<', left, right) < 0,
  '>': (left, right) => compare('>', left, right) > 0,
  '<=': (left, right) => compare('<=', left, right) <= 0,
  '>=': (left, right) => compare('>=', left, right) >= 0,
  in: isIn,
  'not in': (left, right) => !isIn(left, right),
  matches: onTexts('matches', (text, pattern) => matches(regexFor(pattern), text)),
  contains: onTexts('contains', (text, part) => text.includes(part)),
  startsWith: onTexts('startsWith', (text, part) => text.startsWith(part)),
  endsWith: onTexts('endsWith', (text, part) => text.endsWith(part)),
  '..': (from, to) => countUp(boundOf(from), boundOf(to) + 1n, 1n),
  '+': add,
  '-': arithmetic(
    '-',
    (left, right) => left - right,
    (left, right) => left - right,
  ),
  '*': arithmetic(
    '*',
    (left, right) => left * right,
    (left, right) => left * right,
  ),
  '/': arithmetic(
    '/',
    (left, right) => left / divisor(right),
    (left, right) => left / right,
  ),
  '%': arithmetic('%', (left, right) => left % divisor(right)),
  '**': power,
};
