import type { Decimal } from 'decimal.js';
import { ExpressionError } from '../error.js';
import { ANY, BIG_INT, type Definition, fixed, FLOAT, INT, type Library, TEXT, variadic } from '../functions.js';
import { decimalJs } from '../libraries.js';
import { spend } from '../limits.js';
import { countUp, divisor } from '../operators.js';
import { print } from '../print.js';
import { decimalInt, fittingInt, floatOf, int64, integerOf, type List, truncate, type Value } from '../values.js';

const GO_INTEGER = /^[-+]?(?:0x(?:_?[\da-f])+|0b(?:_?[01])+|0o?(?:_?[0-7])+|0|[1-9](?:_?\d)*)$/i;
const GO_FLOAT = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;
const LONGEST_NUMBER = 1000;
/** Enough to add the largest float to the smallest without rounding. */
const DECIMAL_DIGITS = 700;
const QUOTIENT_PLACES = 16;
const STEPS_PER_DECIMAL_OPERATION = 200;

/** Sprig's arithmetic takes any value, and counts what it cannot read as 0. */
export function looseInt(value: Value): bigint {
  if (typeof value === 'number') return truncate(value);
  if (typeof value === 'boolean') return BigInt(value);
  if (typeof value !== 'string') return integerOf(value) ?? 0n;
  const whole = value.length > LONGEST_NUMBER ? '' : value.replace(/\.0+$/, '');
  if (!GO_INTEGER.test(whole)) return 0n;
  return fittingInt(whole.replaceAll('_', '').replace(/^([-+]?)0(?=\d)/, '$10o')) ?? 0n;
}

function looseFloat(value: Value): number {
  if (typeof value === 'boolean') return Number(value);
  if (typeof value !== 'string') return floatOf(value) ?? 0;
  if (/^[-+]?inf(?:inity)?$/i.test(value)) return value.startsWith('-') ? -Infinity : Infinity;
  if (/^nan$/i.test(value)) return NaN;
  const text = value.length > LONGEST_NUMBER ? '' : value.replace(/(?<=\d)_(?=\d)/g, '');
  return GO_FLOAT.test(text) && Number.isFinite(Number(text)) ? Number(text) : 0;
}

let Exact: Decimal.Constructor | undefined;

function decimalOf(value: Value): Decimal {
  const float = looseFloat(value);
  if (!Number.isFinite(float)) throw new ExpressionError(`${float} is not a decimal number`);
  spend(STEPS_PER_DECIMAL_OPERATION);
  Exact ??= decimalJs().Decimal.clone({ defaults: true, precision: DECIMAL_DIGITS });
  return new Exact(float);
}

function foldDecimals(values: List, step: (sofar: Decimal, next: Decimal) => Decimal): number {
  return values.map(decimalOf).reduce(step).toNumber() + 0;
}

function divide(dividend: Decimal, by: Decimal): Decimal {
  if (by.isZero()) throw new ExpressionError('a decimal was divided by zero');
  return dividend.dividedBy(by).toDecimalPlaces(QUOTIENT_PLACES);
}

const overDecimals = (step: (sofar: Decimal, next: Decimal) => Decimal): Definition =>
  variadic([ANY], ANY, (first, rest) => foldDecimals([first, ...rest], step));
const overInts = (step: (sofar: bigint, next: bigint) => bigint): Definition =>
  variadic([ANY], ANY, (first, rest) => int64([first, ...rest].map(looseInt).reduce(step)));
const overFloats = (step: (sofar: number, next: number) => number): Definition =>
  variadic([ANY], ANY, (first, rest) => [first, ...rest].map(looseFloat).reduce(step));
const onTwoInts = (combine: (left: bigint, right: bigint) => bigint): Definition =>
  fixed([ANY, ANY], (left, right) => int64(combine(looseInt(left), looseInt(right))));

/** Like the shell's `seq`: `last`, `first last` or `first step last`. */
function sequence(bounds: readonly bigint[]): string {
  const last = bounds.at(-1);
  if (last === undefined || bounds.length > 3) return '';
  const first = bounds.length === 1 ? 1n : bounds[0]!;
  const direction = last < first ? -1n : 1n;
  return (countUp(first, last + direction, bounds.length === 3 ? bounds[1]! : direction) as bigint[]).join(' ');
}

const max = overInts((sofar, next) => (next > sofar ? next : sofar));

export const NUMBERS: Library = {
  atoi: fixed([TEXT], (text) => decimalInt(text) ?? 0n),
  int: fixed([ANY], looseInt),
  int64: fixed([ANY], (value) => int64(looseInt(value))),
  float64: fixed([ANY], looseFloat),
  toDecimal: fixed([ANY], (value) => {
    const [, sign, digits] = /^([-+]?)([0-7]+)$/.exec(print(value)) ?? [];
    return int64(digits === undefined ? 0n : (fittingInt(`${sign}0o${digits}`) ?? 0n));
  }),
  add: variadic([], ANY, (values) => int64(values.map(looseInt).reduce((sum, next) => sum + next, 0n))),
  add1: fixed([ANY], (value) => int64(looseInt(value) + 1n)),
  sub: onTwoInts((left, right) => left - right),
  mul: overInts((product, next) => BigInt.asIntN(64, product * next)),
  div: onTwoInts((left, right) => left / divisor(right)),
  mod: onTwoInts((left, right) => left % divisor(right)),
  max,
  biggest: max,
  min: overInts((sofar, next) => (next < sofar ? next : sofar)),
  addf: variadic([], ANY, (values) => foldDecimals([0, ...values], (sum, next) => sum.plus(next))),
  add1f: fixed([ANY], (value) => decimalOf(value).plus(1).toNumber()),
  subf: overDecimals((rest, next) => rest.minus(next)),
  mulf: overDecimals((product, next) => product.times(next)),
  divf: overDecimals(divide),
  maxf: overFloats((sofar, next) => Math.max(sofar, next)),
  minf: overFloats((sofar, next) => Math.min(sofar, next)),
  ceil: fixed([ANY], (value) => Math.ceil(looseFloat(value))),
  floor: fixed([ANY], (value) => Math.floor(looseFloat(value))),
  round: variadic([ANY, INT], FLOAT, (value, places, [upFrom = 0.5]) => {
    const scale = Number(`1e${places}`);
    const scaled = looseFloat(value) * scale;
    return (scaled % 1 >= upFrom ? Math.ceil(scaled) : Math.floor(scaled)) / scale;
  }),
  until: fixed([BIG_INT], (stop) => countUp(0n, stop, stop < 0n ? -1n : 1n)),
  untilStep: fixed([BIG_INT, BIG_INT, BIG_INT], countUp),
  seq: variadic([], BIG_INT, sequence),
};
