import { quoted } from '../time/error.js';
import { type ExpressionError, faultAt } from './error.js';
import { type Token, tokenize } from './lexer.js';
import { MAX_NESTING, MAX_SOURCE_LENGTH } from './limits.js';
import { type BinaryOperator, LOOPS, type Node, PRECEDENCE, PREFIX_PRECEDENCE, type PrefixOperator } from './syntax.js';
import { fittingInt, own, type Value } from './values.js';

const CONSTANTS: Readonly<Record<string, Value>> = { true: true, false: false, nil: null };

export function parse(source: string): Node {
  if (source.length > MAX_SOURCE_LENGTH) {
    throw faultAt(source, MAX_SOURCE_LENGTH, `an expression may have ${MAX_SOURCE_LENGTH} characters`);
  }
  return new Parser(source).whole();
}

class Parser {
  private readonly tokens: Token[];
  private position = 0;
  private nesting = 0;
  private openClosures = 0;

  constructor(private readonly source: string) {
    this.tokens = tokenize(source);
  }

  whole(): Node {
    const node = this.expression();
    if (this.token.kind !== 'end') throw this.unexpected('an operator');
    return node;
  }

  /** Takes operators that bind at least as tightly as `precedence`. */
  private expression(precedence = 0): Node {
    if (++this.nesting > MAX_NESTING) throw this.fault(`an expression may be nested ${MAX_NESTING} deep`);
    let left = this.operand();
    for (let operator = this.operator(); operator && PRECEDENCE[operator] >= precedence; operator = this.operator()) {
      const { at } = this.token;
      this.position += operator === 'not in' ? 2 : 1;
      const right = this.expression(PRECEDENCE[operator] + (operator === '**' ? 0 : 1));
      left = { kind: 'binary', operator, left, right, at };
    }
    if (precedence === 0 && this.sees('?')) left = this.choice(left);
    this.nesting--;
    return left;
  }

  private operator(): BinaryOperator | undefined {
    const { kind, text } = this.token;
    if (this.sees('not') && this.sees('in', 1)) return 'not in';
    return kind === 'symbol' && Object.hasOwn(PRECEDENCE, text) ? (text as BinaryOperator) : undefined;
  }

  private choice(condition: Node): Node {
    const { at } = this.take();
    // A condition must be a boolean, so `a ?: b` is `a || b`.
    if (this.skip(':')) return { kind: 'binary', operator: '||', left: condition, right: this.expression(), at };
    const ifTrue = this.expression();
    this.expect(':');
    return { kind: 'choice', condition, ifTrue, ifFalse: this.expression(), at };
  }

  private operand(): Node {
    const { kind, text, at } = this.token;
    if (kind === 'string') return { kind: 'literal', value: this.take().text, at };
    if (kind === 'number') return { kind: 'literal', value: this.number(), at };
    if (kind === 'name') return this.named();
    if (kind === 'symbol' && Object.hasOwn(PREFIX_PRECEDENCE, text)) {
      const operator = this.take().text as PrefixOperator;
      return { kind: 'prefix', operator, operand: this.expression(PREFIX_PRECEDENCE[operator]), at };
    }
    if (this.sees('#') || this.sees('.')) {
      if (this.openClosures === 0)
        throw this.fault(`${text} stands for an item only inside { }, as in any(list, {# > 0})`);
      this.skip('#');
      return this.postfix({ kind: 'item', at });
    }
    if (this.skip('[')) return this.postfix({ kind: 'list', items: this.until(']', () => this.expression()), at });
    if (this.skip('{')) return this.postfix({ kind: 'dict', entries: this.until('}', () => this.entry()), at });
    if (!this.skip('(')) throw this.unexpected('a value');
    const inner = this.expression();
    this.expect(')');
    return this.postfix(inner);
  }

  private number(): number | bigint {
    const text = this.token.text.replaceAll('_', '');
    const isFloat = !text.startsWith('0x') && /[.e]/i.test(text);
    const value = isFloat ? Number(text) : text === '0x' ? undefined : fittingInt(text);
    if (value === undefined || value === Infinity) throw this.fault('this number is out of range');
    this.take();
    return value;
  }

  private named(): Node {
    const { text: name, at } = this.take();
    const constant = own(CONSTANTS, name);
    if (constant !== undefined) return { kind: 'literal', value: constant, at };
    if (!this.skip('(')) return this.postfix({ kind: 'name', name, at });
    const loop = LOOPS.find((known) => known === name);
    if (loop === undefined) return this.postfix({ kind: 'call', name, operands: this.operands(), at });
    const over = this.expression();
    this.expect(',');
    this.expect('{');
    this.openClosures++;
    const body = this.expression();
    this.openClosures--;
    this.expect('}');
    this.expect(')');
    return this.postfix({ kind: 'loop', name: loop, over, body, at });
  }

  private entry(): [Node, Node] {
    const { kind, at } = this.token;
    if ((kind === 'symbol' && !this.sees('(')) || kind === 'end') throw this.unexpected('a key');
    const key: Node = kind === 'symbol' ? this.expression() : { kind: 'literal', value: this.take().text, at };
    this.expect(':');
    return [key, this.expression()];
  }

  /** One `?.` makes every later field and method of its chain safe. */
  private postfix(start: Node): Node {
    for (let of = start, nilSafe = false; ;) {
      if (this.sees('[')) {
        of = this.bracketed(of);
        continue;
      }
      if (this.skip('?.')) nilSafe = true;
      else if (!this.skip('.')) return of;
      const { kind, text: name, at } = this.token;
      if (kind !== 'name' && !(kind === 'symbol' && /^[a-z]/.test(name))) throw this.unexpected('a name');
      this.take();
      of = this.skip('(')
        ? { kind: 'method', of, name, operands: this.operands(), nilSafe, at }
        : { kind: 'field', of, name, nilSafe, at };
    }
  }

  private bracketed(of: Node): Node {
    const { at } = this.take();
    const from = this.sees(':') ? undefined : this.expression();
    if (from !== undefined && this.skip(']')) return { kind: 'index', of, index: from, at };
    if (!this.skip(':')) throw this.unexpected('"]"');
    const to = this.sees(']') ? undefined : this.expression();
    this.expect(']');
    return { kind: 'slice', of, from, to, at };
  }

  private operands(): Node[] {
    return this.until(')', () => this.expression());
  }

  /** Items between commas. A list or map may end in a comma, but a call may not. */
  private until<Item>(closer: string, item: () => Item): Item[] {
    const items: Item[] = [];
    while (!this.skip(closer)) {
      if (items.length > 0 && !this.skip(',')) throw this.unexpected(`"," or "${closer}"`);
      if (items.length > 0 && closer !== ')' && this.skip(closer)) break;
      items.push(item());
    }
    return items;
  }

  private get token(): Token {
    return this.tokens[this.position]!;
  }

  private take(): Token {
    return this.tokens[this.position++]!;
  }

  private sees(symbol: string, ahead = 0): boolean {
    const token = this.tokens[this.position + ahead];
    return token?.kind === 'symbol' && token.text === symbol;
  }

  private skip(symbol: string): boolean {
    const seen = this.sees(symbol);
    if (seen) this.position++;
    return seen;
  }

  private expect(symbol: string): void {
    if (!this.skip(symbol)) throw this.unexpected(quoted(symbol));
  }

  private unexpected(expected: string): ExpressionError {
    const { kind, text } = this.token;
    return this.fault(`expected ${expected} but ${kind === 'end' ? 'the expression ends' : `found ${quoted(text)}`}`);
  }

  private fault(reason: string): ExpressionError {
    return faultAt(this.source, this.token.at, reason);
  }
}
