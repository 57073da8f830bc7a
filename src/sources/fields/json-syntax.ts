/**
 * JSON's grammar over UTF-8 bytes. Each `skip…` takes the offset where a thing starts and returns the offset after it,
 * or `INVALID`. They accept what `JSON.parse` accepts, and build nothing.
 */
export const INVALID = -1;

export const TAB = 0x09;
export const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const MINUS = 0x2d;
export const DOT = 0x2e;
export const ZERO = 0x30;
export const COLON = 0x3a;
export const OPEN_ARRAY = 0x5b;
export const BACKSLASH = 0x5c;
export const CLOSE_ARRAY = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;
const PLUS = 0x2b;
const LETTER_E = 0x65;
const LETTER_U = 0x75;
const LOWER_CASE_BIT = 0x20;

const TRUE = Buffer.from('true');
const FALSE = Buffer.from('false');
const NULL = Buffer.from('null');
const SHORT_ESCAPES = tableOf((character) => '"\\/bfnrt'.includes(character));
const HEX_DIGITS = tableOf((character) => /[0-9a-f]/i.test(character));
const PLAIN_IN_STRING = tableOf((character) => character >= ' ' && character !== '"' && character !== '\\');

/** The closing bracket of each open container. It is not the call stack, since nesting has no limit. */
let closers = new Uint8Array(64);

function tableOf(holds: (character: string) => boolean): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) => Number(holds(String.fromCharCode(byte))));
}

export function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9;
}

export function isSpace(byte: number): boolean {
  return byte <= SPACE && (byte === SPACE || byte === LINE_FEED || byte === CARRIAGE_RETURN || byte === TAB);
}

export function skipSpace(bytes: Buffer, at: number, end: number): number {
  while (at < end && isSpace(bytes[at]!)) at++;
  return at;
}

export function skipDigits(bytes: Buffer, at: number, end: number): number {
  const start = at;
  while (at < end && isDigit(bytes[at]!)) at++;
  return at === start ? INVALID : at;
}

/** Goes on inside a string, up to the next quote, backslash or control character. */
export function skipPlainText(bytes: Buffer, at: number, end: number): number {
  while (at < end && PLAIN_IN_STRING[bytes[at]!] === 1) at++;
  return at;
}

/** Goes on inside a string, to just after its closing quote. */
export function skipRestOfString(bytes: Buffer, at: number, end: number): number {
  for (;;) {
    at = skipPlainText(bytes, at, end);
    if (at >= end) return INVALID;
    if (bytes[at] === QUOTE) return at + 1;
    at = skipEscape(bytes, at, end);
    if (at === INVALID) return INVALID;
  }
}

function skipEscape(bytes: Buffer, at: number, end: number): number {
  if (bytes[at] !== BACKSLASH || at + 2 > end) return INVALID;
  if (SHORT_ESCAPES[bytes[at + 1]!] === 1) return at + 2;
  if (bytes[at + 1] !== LETTER_U || at + 6 > end) return INVALID;
  for (let digit = at + 2; digit < at + 6; digit++) if (HEX_DIGITS[bytes[digit]!] === 0) return INVALID;
  return at + 6;
}

function skipNumber(bytes: Buffer, at: number, end: number): number {
  if (bytes[at] === MINUS) at++;
  at = at < end && bytes[at] === ZERO ? at + 1 : skipDigits(bytes, at, end);
  if (at !== INVALID && at < end && bytes[at] === DOT) at = skipDigits(bytes, at + 1, end);
  if (at === INVALID || at >= end || (bytes[at]! | LOWER_CASE_BIT) !== LETTER_E) return at;
  at++;
  if (at < end && (bytes[at] === PLUS || bytes[at] === MINUS)) at++;
  return skipDigits(bytes, at, end);
}

export function skipWord(bytes: Buffer, at: number, end: number, word: Buffer): number {
  if (at + word.length > end) return INVALID;
  for (let index = 0; index < word.length; index++) if (bytes[at + index] !== word[index]) return INVALID;
  return at + word.length;
}

/** From the end of a member's name to the start of its value. */
export function skipColon(bytes: Buffer, at: number, end: number): number {
  if (at === INVALID) return INVALID;
  at = skipSpace(bytes, at, end);
  return at < end && bytes[at] === COLON ? skipSpace(bytes, at + 1, end) : INVALID;
}

export function skipValue(bytes: Buffer, at: number, end: number): number {
  if (at >= end) return INVALID;
  const first = bytes[at]!;
  if (first === QUOTE) return skipRestOfString(bytes, at + 1, end);
  if (isDigit(first) || first === MINUS) return skipNumber(bytes, at, end);
  if (first === OPEN_OBJECT || first === OPEN_ARRAY) return skipContainer(bytes, at, end);
  return skipWord(bytes, at, end, first === TRUE[0] ? TRUE : first === FALSE[0] ? FALSE : NULL);
}

function skipContainer(bytes: Buffer, at: number, end: number): number {
  let depth = 0;
  for (;;) {
    if (at >= end) return INVALID;
    const first = bytes[at];
    const opens = first === OPEN_OBJECT || first === OPEN_ARRAY;
    if (opens) {
      if (depth === closers.length) closers = Uint8Array.from({ length: depth * 2 }, (_, index) => closers[index] ?? 0);
      closers[depth++] = first === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY;
    }
    at = opens ? at + 1 : skipValue(bytes, at, end);
    if (at === INVALID) return INVALID;

    let needsComma = !opens;
    for (at = skipSpace(bytes, at, end); at < end && bytes[at] === closers[depth - 1]; needsComma = true) {
      if (--depth === 0) return at + 1;
      at = skipSpace(bytes, at + 1, end);
    }
    if (needsComma) {
      if (at >= end || bytes[at] !== COMMA) return INVALID;
      at = skipSpace(bytes, at + 1, end);
    }
    if (closers[depth - 1] === CLOSE_OBJECT) {
      if (at >= end || bytes[at] !== QUOTE) return INVALID;
      at = skipColon(bytes, skipRestOfString(bytes, at + 1, end), end);
      if (at === INVALID) return INVALID;
    }
  }
}

export function isJson(bytes: Buffer, start = 0, end = bytes.length): boolean {
  const after = skipValue(bytes, skipSpace(bytes, start, end), end);
  return after !== INVALID && skipSpace(bytes, after, end) === end;
}

/** Valid JSON without the white space between its tokens. Unlike a parse it keeps every digit of a number. */
export function compactJson(json: Buffer): Buffer {
  const compact = Buffer.allocUnsafe(json.length);
  let size = 0;
  for (let at = skipSpace(json, 0, json.length); at < json.length; at = skipSpace(json, at, json.length)) {
    const tokenEnd = json[at] === QUOTE ? skipRestOfString(json, at + 1, json.length) : at + 1;
    while (at < tokenEnd) compact[size++] = json[at++]!;
  }
  return compact.subarray(0, size);
}
