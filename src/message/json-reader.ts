/**
 * Reads the usual record straight from its bytes, in half the time of decoding it and `JSON.parse`: a stream repeats
 * its names, so they are compared and not read. Whatever is unusual or wrong is left to `JSON.parse`. Byte values are
 * spelt out, since V8 does not fold imports.
 */
import type { Json } from '../json.js';
import { LONGEST_SHORT_TEXT, skipPlainAscii, textOfAscii } from './ascii.js';
import { sharedViewOf } from './bytes.js';
import { Layout } from './json-layout.js';

/** A try that fails is wasted, so this many records after it get none. */
const REST_RECORDS = 16;
/** Objects that serve as maps fill the tree with names that never come again, so it is started afresh now and then. */
const MISSES_PER_TREE = 65_536;
/** Bounds the work that a failed try wastes. */
const LONGEST_RECORD_BYTES = 4096;
/** `JSON.parse` makes a long string faster, so a record with more of them than this is left to it. */
const MOST_LONG_STRINGS = 3;
const LONGEST_STRING_BYTES = 512;
/** Up to here the digits and their power of ten are exact, so their quotient is the nearest number. */
const MOST_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: MOST_DIGITS + 1 }, (_, exponent) => Number(`1e${exponent}`));
const [TRUE, NULL, FALS] = ['true', 'null', 'fals'].map((word) => Buffer.from(word).readInt32BE());

/** Each `read…` starts at `at` and leaves it behind what it has read. Undefined means that it has given up. */
export class JsonReader {
  private tree = Layout.newTree();
  private misses = 0;
  private resting = 0;
  private at = 0;
  private end = 0;
  private longStrings = 0;
  /** The members of the objects that are open. */
  private readonly values: Json[] = [];

  /** What `JSON.parse` makes of these UTF-8 bytes, or undefined. */
  read(bytes: Buffer, start: number, end: number): Json | undefined {
    if (bytes[start] !== 0x7b || end - start > LONGEST_RECORD_BYTES) return undefined;
    if (this.resting > 0) return void this.resting--;
    this.at = start;
    this.end = end;
    this.longStrings = 0;
    // Reading may stray behind the record, but never turns back, so it ends at `end` only if it has not.
    const value = this.readObject(bytes, sharedViewOf(bytes), this.tree, 0);
    if (value !== undefined && this.at === end) return value;
    this.resting = REST_RECORDS;
    if (++this.misses % MISSES_PER_TREE === 0) this.tree = Layout.newTree();
    return undefined;
  }

  private readObject(bytes: Buffer, view: DataView, root: Layout, first: number): Json | undefined {
    if (bytes[this.at + 1] === 0x7d) return this.pass(2, {});
    const { values } = this;
    let layout: Layout | undefined = root;
    let count = first;
    do {
      layout = layout.followedBy(bytes, view, this.at + 1, this.end);
      if (layout === undefined) return undefined;
      this.at += 1 + layout.leadBytes;
      const value = this.readValue(bytes, view, layout, count, false);
      if (value === undefined) return undefined;
      values[count++] = value;
    } while (bytes[this.at] === 0x2c);
    return bytes[this.at++] === 0x7d ? layout.build(values, first) : undefined;
  }

  /** It takes no list of lists, so the tree bounds the nesting, and with it the call stack. */
  private readValue(bytes: Buffer, view: DataView, member: Layout, free: number, inList: boolean): Json | undefined {
    if (bytes[this.at] === 0x20) this.at++;
    if (this.at >= this.end) return undefined;
    const byte = bytes[this.at]!;
    if (byte === 0x22) return this.readString(bytes, view);
    if (byte <= 0x39) return this.readNumber(bytes);
    if (byte === 0x7b) return this.readObject(bytes, view, member.inner, free);
    return byte === 0x5b && !inList ? this.readArray(bytes, view, member, free) : this.readWord(bytes, view);
  }

  private readArray(bytes: Buffer, view: DataView, member: Layout, free: number): Json | undefined {
    if (bytes[this.at + 1] === 0x5d) return this.pass(2, []);
    const items: Json[] = [];
    do {
      this.at++;
      const item = this.readValue(bytes, view, member, free, true);
      if (item === undefined) return undefined;
      items.push(item);
    } while (bytes[this.at] === 0x2c);
    return bytes[this.at++] === 0x5d ? items : undefined;
  }

  private readString(bytes: Buffer, view: DataView): string | undefined {
    const start = this.at + 1;
    const stop = skipPlainAscii(view, start, Math.min(this.end, start + LONGEST_STRING_BYTES));
    if (bytes[stop] !== 0x22) return undefined;
    if (stop - start > LONGEST_SHORT_TEXT && ++this.longStrings > MOST_LONG_STRINGS) return undefined;
    this.at = stop + 1;
    return textOfAscii(bytes, start, stop);
  }

  private readNumber(bytes: Buffer): number | undefined {
    const negative = bytes[this.at] === 0x2d;
    const start = negative ? this.at + 1 : this.at;
    let at = start;
    let value = 0;
    let byte = bytes[at]!;
    for (; byte >= 0x30 && byte <= 0x39; byte = bytes[++at]!) value = value * 10 + (byte - 0x30);
    if (at === start || at - start > MOST_DIGITS || (bytes[start] === 0x30 && at > start + 1)) return undefined;
    if (byte === 0x2e) {
      const point = at;
      for (byte = bytes[++at]!; byte >= 0x30 && byte <= 0x39; byte = bytes[++at]!) value = value * 10 + (byte - 0x30);
      if (at === point + 1 || at - start - 1 > MOST_DIGITS) return undefined;
      value /= POWERS_OF_TEN[at - point - 1]!;
    }
    this.at = at;
    return negative ? -value : value;
  }

  private readWord(bytes: Buffer, view: DataView): boolean | null | undefined {
    if (this.at + 4 > this.end) return undefined;
    const word = view.getInt32(this.at);
    if (word === TRUE) return this.pass(4, true);
    if (word === NULL) return this.pass(4, null);
    return word === FALS && bytes[this.at + 4] === 0x65 ? this.pass(5, false) : undefined;
  }

  private pass<Value>(sizeBytes: number, value: Value): Value {
    this.at += sizeBytes;
    return value;
  }
}
