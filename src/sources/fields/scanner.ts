import { skipPlainAscii } from '../../message/ascii.js';
import { sharedViewOf } from '../../message/bytes.js';
import * as syntax from './json-syntax.js';

const { INVALID, QUOTE, COMMA, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT } = syntax;
const { skipColon, skipPlainText, skipRestOfString, skipSpace, skipValue, skipWord } = syntax;

export const ABSENT = -1;

/** A node in the tree of wanted paths, and where the last scan found its JSON text. */
export class Field {
  start = ABSENT;
  end = ABSENT;
  readonly children: Field[] = [];
  readonly nameBytes: Buffer;
  /** The element that the name stands for in an array. */
  readonly index: number;

  constructor(
    readonly name: string,
    readonly path: string,
  ) {
    this.nameBytes = Buffer.from(name);
    this.index = /^(0|[1-9]\d*)$/.test(name) ? Number(name) : ABSENT;
  }

  forgetChildren(): void {
    for (const child of this.children) {
      child.start = ABSENT;
      if (child.children.length > 0) child.forgetChildren();
    }
  }
}

/** Checks that bytes are JSON and finds some fields in them, in one pass. */
export class FieldScanner {
  private readonly root = new Field('', '');

  /** Has every scan look for this path. */
  want(path: readonly string[]): Field {
    let field = this.root;
    for (const [depth, name] of path.entries()) {
      let child = field.children.find((known) => known.name === name);
      if (child === undefined) field.children.push((child = new Field(name, path.slice(0, depth + 1).join('.'))));
      field = child;
    }
    return field;
  }

  /** False if the bytes are not JSON. */
  scan(bytes: Buffer, start: number, end: number): boolean {
    if (scanCompact(this.root, bytes, start, end)) return true;
    const after = scanValue(this.root, bytes, skipSpace(bytes, start, end), end);
    return after !== INVALID && skipSpace(bytes, after, end) === end;
  }
}

/**
 * The usual record, in one tight loop: an object without white space between its members, whose names are plain ASCII.
 * False means only that the general scan must decide. Byte values are spelt out, since V8 does not fold imports.
 */
function scanCompact(root: Field, bytes: Buffer, start: number, end: number): boolean {
  // The closing brace stops every number, and the checks after each string notice one that ran past it.
  const last = end - 1;
  if (last <= start || bytes[start] !== 0x7b || bytes[last] !== 0x7d) return false;
  root.forgetChildren();
  const view = sharedViewOf(bytes);
  for (let at = start + 1; bytes[at] === 0x22; at++) {
    const nameStart = at + 1;
    at = skipPlainAscii(view, nameStart, end);
    if (at + 2 >= last || bytes[at] !== 0x22 || bytes[at + 1] !== 0x3a) return false;
    const child = childSpelt(root, bytes, nameStart, at);
    const valueStart = (at += 2);
    let byte = bytes[at]!;
    if (byte === 0x22) {
      at = skipPlainAscii(view, at + 1, end);
      at = bytes[at] === 0x22 ? at + 1 : skipRestOfString(bytes, at, end);
    } else {
      if (byte > 0x30 && byte <= 0x39) {
        do byte = bytes[++at]!;
        while (byte >= 0x30 && byte <= 0x39);
      }
      if (at === valueStart || (byte !== 0x2c && at !== last)) at = skipValue(bytes, valueStart, end);
    }
    if (at < 0 || at > last) return false;
    if (child !== undefined) {
      if (child.children.length > 0) scanValue(child, bytes, valueStart, end);
      child.start = valueStart;
      child.end = at;
    }
    if (at === last) return true;
    if (bytes[at] !== 0x2c) return false;
  }
  return false;
}

function scanValue(field: Field, bytes: Buffer, start: number, end: number): number {
  field.start = start;
  if (field.children.length === 0 || start >= end) return (field.end = skipValue(bytes, start, end));
  // Of two members with one name the later counts, so what was found in the earlier must go.
  field.forgetChildren();
  if (bytes[start] === OPEN_OBJECT) return (field.end = scanObject(field, bytes, start, end));
  if (bytes[start] === OPEN_ARRAY) return (field.end = scanArray(field, bytes, start, end));
  return (field.end = skipValue(bytes, start, end));
}

function scanObject(field: Field, bytes: Buffer, start: number, end: number): number {
  let at = skipSpace(bytes, start + 1, end);
  if (at < end && bytes[at] === CLOSE_OBJECT) return at + 1;
  while (at < end && bytes[at] === QUOTE) {
    const plainEnd = skipPlainText(bytes, at + 1, end);
    const plain = plainEnd < end && bytes[plainEnd] === QUOTE;
    const nameEnd = plain ? plainEnd + 1 : skipRestOfString(bytes, plainEnd, end);
    const valueStart = skipColon(bytes, nameEnd, end);
    if (valueStart === INVALID) return INVALID;
    const child = plain ? childSpelt(field, bytes, at + 1, plainEnd) : childEscaped(field, bytes, at, nameEnd);
    at = child === undefined ? skipValue(bytes, valueStart, end) : scanValue(child, bytes, valueStart, end);
    if (at === INVALID || (at = skipSpace(bytes, at, end)) >= end) return INVALID;
    if (bytes[at] !== COMMA) return bytes[at] === CLOSE_OBJECT ? at + 1 : INVALID;
    at = skipSpace(bytes, at + 1, end);
  }
  return INVALID;
}

function scanArray(field: Field, bytes: Buffer, start: number, end: number): number {
  let at = skipSpace(bytes, start + 1, end);
  if (at < end && bytes[at] === CLOSE_ARRAY) return at + 1;
  for (let index = 0; ; index++) {
    const child = field.children.find((wanted) => wanted.index === index);
    at = child === undefined ? skipValue(bytes, at, end) : scanValue(child, bytes, at, end);
    if (at === INVALID || (at = skipSpace(bytes, at, end)) >= end) return INVALID;
    if (bytes[at] !== COMMA) return bytes[at] === CLOSE_ARRAY ? at + 1 : INVALID;
    at = skipSpace(bytes, at + 1, end);
  }
}

function childSpelt({ children }: Field, bytes: Buffer, start: number, end: number): Field | undefined {
  for (let index = 0; index < children.length; index++) {
    const { nameBytes } = children[index]!;
    if (nameBytes.length === end - start && skipWord(bytes, start, end, nameBytes) === end) return children[index];
  }
  return undefined;
}

function childEscaped({ children }: Field, bytes: Buffer, start: number, end: number): Field | undefined {
  const name = JSON.parse(bytes.toString('utf8', start, end)) as string;
  return children.find((child) => child.name === name);
}
