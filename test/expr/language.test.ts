import { expect } from 'chai';
import { compileExpression } from '../../src/expr/compile.js';
import { ExpressionError } from '../../src/expr/error.js';
import { evaluate } from '../../src/expr/evaluate.js';
import { LimitError } from '../../src/expr/limits.js';
import { Scope } from '../../src/expr/scope.js';

const payload = '{"n":7,"s":"añb","list":[3,1,2],"deep":{"k":null},"__proto__":{"own":1},"bad":"(","at":1629180428.5}';
const run = (source) => evaluate(source.replaceAll('$J', 'json(payload)'), payload);

function itGives(cases) {
  for (const [source, expected] of cases) it(source, () => expect(run(source)).to.deep.equal(expected));
}

describe('an expression', () => {
  itGives([
    ['1 + 2 * 3 - 7 / 2', 4],
    ['$J.n / 2', 3.5],
    ['string(9007199254740993 + 2)', '9007199254740995'],
    ['string(9223372036854775807 + 1)', '-9223372036854775808'],
    ['9007199254740993 == 9007199254740992', false],
    ['0xFE + .5', 254.5],
    ['false ? 1 : true ? 2 : 3', 2],
    ['false && 1 / 0 > 0', false],
    ['[$J.n in 1..7, 6.5 in 1..7, "a" not in 1..7, 1 in nil]', [true, false, true, false]],
    ['$J.deep.k?.a.b', null],
    ['[len($J.s), $J.s[1], $J.s[1:3], $J.s[:2], len($J.s[:2])]', [4, 195, 'ñ', 'a\ufffd', 2]],
    ['map($J.list, {count($J.list, {# > 1}) + #})', [5, 3, 4]],
    ['[all([], {false}), any($J.list, {# == 2}), none([1], {true}), one($J.list, {# < 2})]', [true, true, false, true]],
    ['string([1234567.0, 0.00001, {b: nil, a: [true]}])', '[1.234567e+06 1e-05 map[a:[true] b:<nil>]]'],
    [String.raw`"\x41\101\u00e9"`, 'AAé'],
    ['$J.s matches "(?i)^AÑ" + "b$"', true],
    ['nobody', null],
    [
      '[$J.n == 7, $J.n <= 6.5, $J.n in ["7", 7], "7" in [7], $J.s not in [1, "añb"]]',
      [true, false, true, false, false],
    ],
  ]);

  const failures = [
    ['$J.n % 2', /% is not defined for float64 and int; put int/],
    ['$J.deep.k.a', /field "a" of nil; write \?\./],
    ['$J.list[3]', /index 3 is outside a length of 3/],
    ['int(1e30)', /does not fit/],
    ['$J.s matches $J.bad', /not an RE2 regular expression/],
    ['sprig.repeat($J.n, "a")', /argument 1 of sprig.repeat must be an int/],
    ['json("[1]")', /objects only/],
  ];
  for (const [source, reason] of failures) {
    it(`${source} fails`, () => expect(() => run(source)).to.throw(ExpressionError, reason));
  }

  it('takes bytes as its payload', () => expect(evaluate('payload', Buffer.from('é'))).to.equal('é'));

  it('parses the payload once, even for two expressions', () => {
    const scope = new Scope(payload, Date);
    const [first, second] = compileExpression('[json(payload), json(payload)]')(scope);
    expect(first).to.equal(second).and.to.equal(compileExpression('json(payload)')(scope));
  });
});

describe('a fault in the source', () => {
  const faults = [
    ['1 + * 2', 'column 5: expected a value but found "*"'],
    ['"😀" = 1', 'column 5: unexpected "="; compare with =='],
    ['1 +\n  (2 3)', 'line 2, column 6: expected ")"'],
    ['payload == \n', 'column 11: expected a value but the expression ends'],
    ['1 + "open', 'column 5: this string is not closed'],
    ['"\\d"', 'column 2: unknown escape'],
    ['99999999999999999999', 'column 1: this number is out of range'],
    ['# > 1', 'column 1: # stands for an item only inside'],
    ['payload matches "(?=a)"', 'column 17: "(?=a)" is not an RE2'],
    ['upper(payload)', 'column 1: there is no function upper; write sprig.upper'],
    ['sprig.trim()', 'column 7: sprig.trim takes 1 argument, not 0'],
  ];
  for (const [source, message] of faults) {
    it(message, () => expect(() => compileExpression(source)).to.throw(ExpressionError, message));
  }
});

describe('sprig', () => {
  const day = 'sprig.toDate("2006-01-02 15:04 -0700", "2021-08-17 23:30 -0200")';
  itGives([
    ['map(["HTTPServer2xx", "Bld4Floor"], {sprig.snakecase(#)})', ['http_server_2xx', 'bld4_floor']],
    ['sprig.wrapWith(4, "/", "abcdef gh")', 'abcd/ef/gh'],
    ['[sprig.trimAll("😀-", "😀-a😁😀"), sprig.trim(" "), sprig.upper("ßé")]', ['a😁', '', 'ßÉ']],
    ['sprig.split(":", "a:b")._5', ''],
    ['sprig.b64enc(sprig.b64dec("/wCAw6k="))', '/wCAw6k='],
    ['sprig.b32dec(sprig.b32enc($J.s))', 'añb'],
    ['sprig.regexReplaceAll("a*", "baac", "<$0>")', '<>b<aa>c<>'],
    ['sprig.regexFindAll("x", "abc", -1) == nil', true],
    ['[sprig.addf(0.1, 0.2), sprig.divf(1, 3), sprig.add("0x10", 1.9)]', [0.3, 0.3333333333333333, 17]],
    ['sprig.merge({a: {x: 1}, b: 0}, {a: {x: 2, y: 3}, b: 4})', { a: { x: 1, y: 3 }, b: 4 }],
    ['[sprig.set($J.deep, "k", 1), $J.deep]', [{ k: 1 }, { k: null }]],
    ['sprig.toJson({b: 9007199254740993, a: "<"})', '{"a":"\\u003c","b":9007199254740993}'],
    ['map(["1.4.0", "2.0.0", "1.5.0-rc.1"], {sprig.semverCompare("^1.2, != 1.3", #)})', [true, false, false]],
    ['sprig.urlParse("//me@[::1]:80/a%20b?q").hostname', '::1'],
    [`string(${day})`, '2021-08-17 23:30:00 -0200 -0200'],
    [`sprig.dateInZone("Mon 15:04 MST", ${day}, "America/New_York")`, 'Tue 21:30 EDT'],
    [`${day}.AddDate(0, 0, 1).Sub(${day}).Hours()`, 24],
    ['sprig.date("2006-01-02 15:04:05.0", $J.at)', '2021-08-17 06:07:08.5'],
    ['[len(sprig.randAlphaNum(9)), len(sprig.uuidv4()), len(sprig.randBytes(3)), sprig.randInt(4, 5)]', [9, 36, 4, 4]],
    ['sprig.sortAlpha(sprig.splitList("", sprig.shuffle("cñab")))', ['a', 'b', 'c', 'ñ']],
  ]);

  it('refuses an escaped space in a host', () => {
    expect(() => run('sprig.urlParse("//a%20b")')).to.throw(ExpressionError, /not a URL/);
  });

  it('reads the clock that it is given', () => {
    const scope = new Scope('', { now: () => 100_000 });
    expect(compileExpression('sprig.unixEpoch(sprig.now()) + " " + sprig.ago(10)')(scope)).to.equal('100 1m30s');
  });

  for (const name of ['env', 'expandenv', 'getHostByName', 'genPrivateKey', 'bcrypt']) {
    it(`refuses ${name} before running`, () => {
      expect(() => compileExpression(`sprig.${name}("x")`)).to.throw(ExpressionError, `sprig.${name} is not supported`);
    });
  }
});

describe("an expression's reach", () => {
  itGives([
    ['[$J.constructor, $J.deep.__proto__, $J["toString"], process, constructor]', [null, null, null, null, null]],
    ['$J.__proto__.own', 1],
    ['sprig.keys(sprig.set({}, "__proto__", {x: 1}))', ['__proto__']],
    ['[sprig.merge({}, $J).own, {__proto__: {x: 1}}.x, {}.own]', [null, null, null]],
    ['sprig.get({}, "constructor") + sprig.dig("valueOf", "none", {})', 'none'],
    ['sprig.regexReplaceAll("a", "a", "${constructor}")', ''],
  ]);

  const closed = [
    '$J.list.length',
    'payload.constructor',
    '$J.toString()',
    'sprig.constructor("1")',
    'sprig["env"]',
    'constructor(1)',
    'sprig.now().parts',
    'sprig.now().constructor()',
  ];
  for (const source of closed) it(`excludes ${source}`, () => expect(() => run(source)).to.throw(ExpressionError));
});

describe("an expression's limits", () => {
  const doubled = (times) => 'map('.repeat(times) + '[1]' + ', {[#, #]})'.repeat(times);
  const tooMuch = {
    'a range': 'len(1..1000000)',
    until: 'sprig.until(9223372036854775807)',
    seq: 'sprig.seq(1, 99999999999)',
    repeat: 'sprig.repeat(99999999999, "a")',
    indent: 'sprig.indent(100000, sprig.repeat(100000, "\\n"))',
    replace: 'sprig.replace("", sprig.repeat(100000, "a"), sprig.repeat(100000, "b"))',
    'random text': 'sprig.randAlpha(99999999999)',
    'nested loops': 'count(1..99999, {count(1..99999, {true}) > 0})',
    'doubling text': 'map('.repeat(40) + '["a"]' + ', {# + #})'.repeat(40),
    'a shared value written out': `sprig.toJson(${doubled(60)})`,
    'a shared value compared': `${doubled(60)} == ${doubled(60)}`,
    'searches that each look to the end': 'sprig.regexFindAll("a", sprig.repeat(1000000, "a"), -1)',
    'a long pattern': 'sprig.regexMatch(sprig.repeat(5000, "a"), "")',
    'a deep value': 'string(sprig.fromJson(sprig.repeat(99999, "[") + sprig.repeat(99999, "]")))',
  };
  for (const [what, source] of Object.entries(tooMuch)) {
    it(`stop ${what}`, () => expect(() => run(source)).to.throw(LimitError));
  }

  it('refuse source that is too long, too deep or too chained', () => {
    expect(() => run(`"${'a'.repeat(70_000)}"`)).to.throw(ExpressionError, /65536 characters/);
    for (const opener of ['(', '[', '-', '1**', 'true?1:']) {
      expect(() => run(`${opener.repeat(5000)}1`)).to.throw(ExpressionError, /nested 100 deep/);
    }
    for (const link of ['+a', '.a']) expect(() => run(`a${link.repeat(9000)}`)).to.throw(ExpressionError, /chain 1000/);
    expect(run(`0${'+1'.repeat(999)}`)).to.equal(999);
  });

  it('start afresh for each message, and grow with its size', () => {
    const large = JSON.stringify({ text: 'a'.repeat(12_000_000) });
    expect(() => run(tooMuch.repeat)).to.throw(LimitError);
    expect(evaluate('len(json(payload).text)', large)).to.equal(12_000_000);
  });

  it('leave room for a pattern that would make a backtracking engine hang', () => {
    expect(evaluate('payload matches "^(a+)+$"', `${'a'.repeat(50_000)}!`)).to.equal(false);
  });
});
