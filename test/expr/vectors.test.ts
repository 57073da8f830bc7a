import { isDeepStrictEqual } from 'node:util';
import { expect } from 'chai';
import { ExpressionError } from '../../src/expr/error.js';
import { evaluate } from '../../src/expr/evaluate.js';
import { sharedVectors } from '../support/shared.js';

function outcomeOf({ expression, payload }) {
  try {
    return { value: evaluate(expression, payload) };
  } catch (error) {
    if (error instanceof ExpressionError) return { error: error.message };
    throw error;
  }
}

describe("expressions, against Go's expr and sprig", () => {
  it('agree on every case', function () {
    const cases = sharedVectors(this, 'expr');
    const wrong = cases
      .map((vector) => ({ ...vector, outcome: outcomeOf(vector) }))
      .filter(({ error, value, outcome }) => (error ? !outcome.error : !isDeepStrictEqual(outcome, { value })));
    expect(cases.length).to.be.above(0);
    expect(wrong).to.deep.equal([]);
  });
});
