import { spendOnScan } from './limits.js';
import type { Evaluator } from './loops.js';
import type { Operation } from './operators.js';
import type { BinaryOperator } from './syntax.js';
import { isList, type Value } from './values.js';

const FLOAT_TESTS: Partial<Record<BinaryOperator, (value: number, bound: number) => boolean>> = {
  '==': (value, bound) => value === bound,
  '!=': (value, bound) => value !== bound,
  '<': (value, bound) => value < bound,
  '>': (value, bound) => value > bound,
  '<=': (value, bound) => value <= bound,
  '>=': (value, bound) => value >= bound,
};

/** Most filters compare a field with a constant. This gives what `operation` would, with less work for each message. */
export function withConstant(operator: BinaryOperator, operation: Operation, left: Evaluator, right: Value): Evaluator {
  const floatTest = FLOAT_TESTS[operator];
  if (floatTest !== undefined && (typeof right === 'number' || typeof right === 'bigint')) {
    const bound = Number(right);
    return (scope) => {
      const value = left(scope);
      return typeof value === 'number' ? floatTest(value, bound) : operation(value, right);
    };
  }
  if ((operator === 'in' || operator === 'not in') && isList(right)) {
    const texts = new Set(right.filter((item) => typeof item === 'string'));
    const wanted = operator === 'in';
    return (scope) => {
      const value = left(scope);
      if (typeof value !== 'string') return operation(value, right);
      spendOnScan(value);
      return texts.has(value) === wanted;
    };
  }
  return (scope) => operation(left(scope), right);
}
