import { expect } from 'chai';
import fc from 'fast-check';
import { ExpressionError } from '../../src/expr/error.js';
import { evaluate } from '../../src/expr/evaluate.js';
import { SPRIG } from '../../src/expr/sprig/index.js';
import { LOOPS, PRECEDENCE } from '../../src/expr/syntax.js';
import { seed } from '../support/basics.js';

const payload = '{"n":-2.5,"s":"añb 😀","list":[1,"a",null,[2]],"dict":{"a":{"b":1},"__proto__":{"c":2}}}';
const OPERATORS = Object.keys(PRECEDENCE);
const TEXTS = ['', 'a', ' A b_c', '(', '$1', '12', '0x', 'inf', '1.2.3', '>1.x', '2006', '1h', 'YQ==', '//h/%', '😀'];

const texts = fc.oneof(
  fc
    .oneof(fc.constantFrom(...TEXTS), fc.string({ unit: 'grapheme', maxLength: 6 }))
    .map((text) => JSON.stringify(text)),
  fc.constantFrom('payload', 'json(payload).s[:2]'),
);
const ints = fc.constantFrom('0', '1', '3', '8', '(-1)', '9223372036854775807', '(-9223372036854775807)');
const lists = fc.constantFrom('[]', '(1..3)', 'json(payload).list', 'sprig.rest([])');
const dicts = fc.constantFrom('{}', 'json(payload)', 'json(payload).dict', 'json(nil)');
const times = fc.constantFrom('sprig.toDate("2006", "2021")', 'sprig.toDate("", "x")');
const others = fc.constantFrom('nil', 'true', '2.5', '1e308', '(0.0/0)', '(1.0/0)', 'payload[0]', 'sprig.semver("1")');
const leaves = fc.oneof(texts, ints, lists, dicts, times, others);
const FITTING = { 'a string': texts, 'an int': ints, 'a list': lists, 'a map': dicts, 'a time': times };

const shaped = (write, ...parts) => fc.tuple(...parts).map((chosen) => write(...chosen));
const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 3 },
    leaves,
    shaped((a, operator, b) => `(${a} ${operator} ${b})`, tie('tree'), fc.constantFrom(...OPERATORS), tie('tree')),
    shaped((name, a) => `${name}(${a})`, fc.constantFrom('-', '!', 'len', 'int', 'string', 'json'), tie('tree')),
    shaped((a, b, colon) => `(${a})[${b}${colon}]`, tie('tree'), tie('tree'), fc.constantFrom('', ':')),
    shaped((a, member) => `(${a})${member}`, tie('tree'), fc.constantFrom('.a', '?.a', '.Unix()', '.AddDate(1,2,3)')),
    shaped((name, a, b) => `${name}(${a}, {# == ${b}})`, fc.constantFrom(...LOOPS), tie('tree'), tie('tree')),
  ),
}));

/** Any error but the language's own fails the test, and so does one that stands for an error of the engine. */
function hasValue(source) {
  try {
    expect(evaluate(source, payload)).not.to.equal(undefined);
    return true;
  } catch (error) {
    if (error instanceof ExpressionError && error.cause === undefined) return false;
    throw error;
  }
}

function survives(sources, numRuns) {
  let values = 0;
  fc.assert(
    fc.property(sources, (source) => void (values += hasValue(source) ? 1 : 0)),
    { seed, numRuns },
  );
  return values;
}

describe('the expression language, given random input', () => {
  it('compiles or refuses any run of tokens', () => {
    const marks = [...'()[]{}.,:?#"\'\\_x \n', '?.', 'not', 'sprig.', 'map(', '0x', '1e', '\\u'];
    const tokens = fc.oneof(
      fc.constantFrom(...marks, ...OPERATORS),
      leaves,
      fc.string({ unit: 'binary', maxLength: 2 }),
    );
    const sources = fc.array(tokens).map((chosen) => chosen.join(''));
    expect(survives(sources, 4000)).to.be.above(0);
  });

  it('evaluates or refuses any well-formed expression', () => {
    expect(survives(tree, 4000)).to.be.above(400);
  });

  it('evaluates or refuses any call of any function of sprig', () => {
    const fitting = ({ expected }) =>
      Object.entries(FITTING).find(([type]) => expected.startsWith(type))?.[1] ?? leaves;
    let values = 0;
    for (const [name, { parameters, rest }] of Object.entries(SPRIG)) {
      const further = rest === undefined ? fc.constant([]) : fc.array(fitting(rest), { maxLength: 3 });
      const calls = shaped((a, b) => `sprig.${name}(${[...a, ...b]})`, fc.tuple(...parameters.map(fitting)), further);
      values += survives(calls, 60);
    }
    expect(values).to.be.above(5000);
  });
});
