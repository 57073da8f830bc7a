import { ExpressionError } from './error.js';

export const MAX_SOURCE_LENGTH = 65_536;
/** Of brackets, calls and prefix operators in the source. */
export const MAX_NESTING = 100;
/** Of the syntax tree, in which each link of `a || b || c` or `a.b.c` is a level. */
export const MAX_CHAIN = 1000;
/** Of a value that is compared, copied or written out. */
const MAX_VALUE_DEPTH = 500;
/** Of a list that is made from numbers: `..`, `until`, `untilStep` and `seq`. */
const MAX_RANGE_SIZE = 1_000_000;
export const MAX_PATTERN_LENGTH = 4096;

const BASE_STEPS = 10_000_000;
const STEPS_PER_PAYLOAD_CHARACTER = 16;
const MAX_STEPS = 200_000_000;

/** A limit was reached. Functions that forgive other errors do not forgive this one. */
export class LimitError extends ExpressionError {}

// Evaluation is synchronous and never nested, so one counter serves all expressions of a thread.
let stepsLeft = 0;

export function beginWork(payloadLength: number): void {
  stepsLeft = Math.min(BASE_STEPS + STEPS_PER_PAYLOAD_CHARACTER * payloadLength, MAX_STEPS);
}

/** A step is about one operation, item or character. Spending them before allocating bounds memory as well as time. */
export function spend(steps: number): void {
  if (steps > 0) stepsLeft -= steps;
  if (stepsLeft < 0) throw new LimitError('the expression is over its limit of work for one message; use a handler');
}

/** For text that native code only scans, which is far cheaper than a step a character. */
export function spendOnScan(text: string): void {
  spend(text.length >> 3);
}

/** Accounts for entering a part of a value, and returns the depth inside it. */
export function descend(depth: number): number {
  if (depth >= MAX_VALUE_DEPTH) throw new LimitError(`a value is nested more than ${MAX_VALUE_DEPTH} deep`);
  spend(4);
  return depth + 1;
}

export function checkRangeSize(size: bigint): void {
  if (size >= MAX_RANGE_SIZE) throw new LimitError(`a range of ${size} numbers is not below ${MAX_RANGE_SIZE}`);
}
