import { quoted } from '../time/error.js';
import { faultAt } from './error.js';

export interface Token {
  readonly kind: 'name' | 'number' | 'string' | 'symbol' | 'end';
  /** For a string, what it stands for. */
  readonly text: string;
  readonly at: number;
}

const WORD_OPERATORS = new Set(['not', 'in', 'or', 'and', 'matches', 'contains', 'startsWith', 'endsWith']);
const SPACE = /\p{White_Space}*/uy;
const NAME = /[\p{L}_$][\p{L}\p{Nd}_$]*/uy;
// The dot of a number is not the first of `..`.
const NUMBER = /0x[\da-fA-F_]+|(?:\d[\d_]*(?:\.(?!\.)[\d_]*)?|\.\d[\d_]*)(?:[eE][-+]?\d[\d_]*)?/y;
const SYMBOL = /\?\.(?!\d)|\.\.|\*\*|&&|\|\||[=!<>]=|[-+*/%!<>?:,.#()[\]{}]/y;
const ESCAPE = /\\(?:[abfnrtv\\'"]|[0-3][0-7]{2}|x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8})/y;
const ESCAPED: Readonly<Record<string, string>> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const HINTS: Readonly<Record<string, string>> = { '=': '; compare with ==', '&': '; write &&', '|': '; write ||' };

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const text = pattern.exec(source)?.[0];
    at += text?.length ?? 0;
    return text;
  };

  const takeEscape = (): string => {
    const escape = take(ESCAPE);
    if (escape === undefined) throw faultAt(source, at, 'unknown escape; a backslash is written \\\\');
    if (escape.length === 2) return ESCAPED[escape[1]!] ?? escape[1]!;
    const code = /\d/.test(escape[1]!) ? parseInt(escape.slice(1), 8) : parseInt(escape.slice(2), 16);
    if (code > 0x10ffff) throw faultAt(source, at - escape.length, 'there is no such character');
    return code >= 0xd800 && code <= 0xdfff ? '\ufffd' : String.fromCodePoint(code);
  };

  const takeString = (): string => {
    const start = at++;
    let text = '';
    while (source[at] !== source[start]) {
      if (at >= source.length || source[at] === '\n') throw faultAt(source, start, 'this string is not closed');
      text += source[at] === '\\' ? takeEscape() : source[at++]!;
    }
    at++;
    return text;
  };

  const takeToken = (): Omit<Token, 'at'> => {
    if (source[at] === '"' || source[at] === "'") return { kind: 'string', text: takeString() };
    const start = at;
    const number = take(NUMBER);
    if (number !== undefined && take(NAME) !== undefined) throw faultAt(source, start, 'this is not a number');
    if (number !== undefined) return { kind: 'number', text: number };
    const name = take(NAME);
    if (name !== undefined) return { kind: WORD_OPERATORS.has(name) ? 'symbol' : 'name', text: name };
    const symbol = take(SYMBOL);
    if (symbol !== undefined) return { kind: 'symbol', text: symbol };
    const character = String.fromCodePoint(source.codePointAt(at)!);
    throw faultAt(source, at, `unexpected ${quoted(character)}${HINTS[character] ?? ''}`);
  };

  for (take(SPACE); at < source.length; take(SPACE)) tokens.push({ at, ...takeToken() });
  tokens.push({ kind: 'end', text: '', at: source.trimEnd().length });
  return tokens;
}
