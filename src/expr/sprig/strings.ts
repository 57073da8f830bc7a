import { byteWise, fromByteWise, sliceBytes, sortTexts, toBytes } from '../bytes.js';
import { ExpressionError } from '../error.js';
import { ANY, fixed, INT, type Library, TEXT, variadic } from '../functions.js';
import { spend } from '../limits.js';
import { print } from '../print.js';
import { type Dict, isList, typed, type Value } from '../values.js';

const SPACE = /\p{White_Space}/u;
const ESCAPES: Readonly<Record<string, string>> = {
  '\x07': 'a',
  '\b': 'b',
  '\f': 'f',
  '\n': 'n',
  '\r': 'r',
  '\t': 't',
  '\v': 'v',
  '"': '"',
  '\\': '\\',
};

function trim(text: string, isCut: (character: string) => boolean): string {
  let start = 0;
  for (const character of text) {
    if (!isCut(character)) break;
    start += character.length;
  }
  let end = text.length;
  while (end > start) {
    const width = (text.codePointAt(end - 2) ?? 0) > 0xffff ? 2 : 1;
    if (!isCut(text.slice(end - width, end))) break;
    end -= width;
  }
  return text.slice(start, end);
}

function repeat(count: number, text: string): string {
  if (count < 0) throw new ExpressionError(`cannot repeat text ${count} times`);
  spend(count * text.length);
  return text === '' ? '' : text.repeat(count);
}

function join(separator: string, texts: readonly string[]): string {
  spend(separator.length * texts.length);
  return texts.join(separator);
}

function indent(width: number, text: string): string {
  const padding = repeat(width, ' ');
  return padding + join(`\n${padding}`, text.split('\n'));
}

/** At most `most` pieces, the last holding the rest; a negative number means all. No separator splits characters. */
function split(separator: string, text: string, most = -1): string[] {
  const pieces = separator === '' ? [...text] : text.split(separator);
  if (most === 0) return [];
  return most < 0 || most >= pieces.length
    ? pieces
    : [...pieces.slice(0, most - 1), pieces.slice(most - 1).join(separator)];
}

function numbered(pieces: readonly string[]): Dict {
  spend(pieces.length * 8);
  return typed('map[string]string', Object.fromEntries(pieces.map((piece, index) => [`_${index}`, piece])));
}

/** Fits text into `width` bytes, dots included, keeping the byte at `offset` in view. */
function abbreviate(offset: number, width: number, text: string): string {
  const bytes = byteWise(text);
  if (width < (offset > 0 ? 7 : 4) || bytes.length <= width) return text;
  const room = width - 3;
  const start = Math.min(offset, bytes.length - room);
  if (start <= 4) return `${sliceBytes(bytes, 0, room)}...`;
  if (start + room === bytes.length) return `...${sliceBytes(bytes, start, bytes.length)}`;
  return `...${sliceBytes(bytes, start, start + room - 3)}...`;
}

function wrap(text: string, width: number, lineEnd: string, breakWords: boolean): string {
  const bytes = byteWise(text);
  const lines: string[] = [];
  let at = 0;
  while (bytes.length - at > width) {
    if (bytes[at] === ' ') {
      at++;
      continue;
    }
    const lastSpace = bytes.slice(at, at + width + 1).lastIndexOf(' ');
    const end = lastSpace >= 0 ? at + lastSpace : breakWords ? at + width : bytes.indexOf(' ', at + width);
    if (end < 0) break;
    lines.push(bytes.slice(at, end));
    at = bytes[end] === ' ' ? end + 1 : end;
  }
  return fromByteWise(join(byteWise(lineEnd), [...lines, bytes.slice(at)]));
}

/** Go's `%q`. */
function quote(text: string): string {
  const escaped = text.replace(/["\\]|[^\p{L}\p{M}\p{N}\p{P}\p{S} ]/gu, (character) => {
    const code = character.codePointAt(0)!;
    const bytes = toBytes(character);
    if (ESCAPES[character] !== undefined) return `\\${ESCAPES[character]}`;
    if (bytes.length === 1) return `\\x${bytes.toString('hex')}`;
    return code > 0xffff ? `\\U${code.toString(16).padStart(8, '0')}` : `\\u${code.toString(16).padStart(4, '0')}`;
  });
  return `"${escaped}"`;
}

/** Every item that is not nil, as text. A single value counts as a list of one. */
function textsOf(value: Value): string[] {
  return (isList(value) ? value : [value]).filter((item) => item !== null).map((item) => print(item));
}

const trimAll = fixed([TEXT, TEXT], (cut, text) => {
  const characters = new Set(cut);
  return trim(text, (character) => characters.has(character));
});

export const STRINGS: Library = {
  hello: fixed([], () => 'Hello!'),
  contains: fixed([TEXT, TEXT], (part, text) => text.includes(part)),
  hasPrefix: fixed([TEXT, TEXT], (part, text) => text.startsWith(part)),
  hasSuffix: fixed([TEXT, TEXT], (part, text) => text.endsWith(part)),
  trim: fixed([TEXT], (text) => trim(text, (character) => SPACE.test(character))),
  trimAll,
  trimall: trimAll,
  trimPrefix: fixed([TEXT, TEXT], (part, text) => (text.startsWith(part) ? text.slice(part.length) : text)),
  trimSuffix: fixed([TEXT, TEXT], (part, text) =>
    text.endsWith(part) ? text.slice(0, text.length - part.length) : text,
  ),
  nospace: fixed([TEXT], (text) => text.replace(/\p{White_Space}/gu, '')),
  initials: fixed([TEXT], (text) => text.match(/(?<=^|\p{White_Space})\P{White_Space}/gu)?.join('') ?? ''),
  substr: fixed([INT, INT, TEXT], (start, end, text) => {
    const bytes = byteWise(text);
    if (start < 0) return sliceBytes(bytes, 0, end);
    return sliceBytes(bytes, start, end < 0 ? bytes.length : Math.min(end, bytes.length));
  }),
  trunc: fixed([INT, TEXT], (count, text) =>
    fromByteWise(count < 0 ? byteWise(text).slice(count) : byteWise(text).slice(0, count)),
  ),
  abbrev: fixed([INT, TEXT], (width, text) => abbreviate(0, width, text)),
  abbrevboth: fixed([INT, INT, TEXT], abbreviate),
  repeat: fixed([INT, TEXT], repeat),
  wrap: fixed([INT, TEXT], (width, text) => wrap(text, Math.max(width, 1), '\n', false)),
  wrapWith: fixed([INT, TEXT, TEXT], (width, lineEnd, text) => wrap(text, Math.max(width, 1), lineEnd || '\n', true)),
  indent: fixed([INT, TEXT], indent),
  nindent: fixed([INT, TEXT], (width, text) => `\n${indent(width, text)}`),
  replace: fixed([TEXT, TEXT, TEXT], (old, fresh, text) =>
    join(fresh, old === '' ? ['', ...text, ''] : text.split(old)),
  ),
  plural: fixed([TEXT, TEXT, INT], (one, many, count) => (count === 1 ? one : many)),
  quote: variadic([], ANY, (values) => textsOf(values).map(quote).join(' ')),
  squote: variadic([], ANY, (values) =>
    textsOf(values)
      .map((text) => `'${text}'`)
      .join(' '),
  ),
  cat: variadic([], ANY, (values) => textsOf(values).join(' ')),
  split: fixed([TEXT, TEXT], (separator, text) => numbered(split(separator, text))),
  splitn: fixed([TEXT, INT, TEXT], (separator, most, text) => numbered(split(separator, text, most))),
  splitList: fixed([TEXT, TEXT], (separator, text) => typed('[]string', split(separator, text))),
  join: fixed([TEXT, ANY], (separator, list) => join(separator, textsOf(list))),
  sortAlpha: fixed([ANY], (list) => typed('[]string', isList(list) ? sortTexts(textsOf(list)) : [print(list)])),
  toString: fixed([ANY], (value) => print(value)),
  toStrings: fixed([ANY], (list) => typed('[]string', textsOf(list))),
};
