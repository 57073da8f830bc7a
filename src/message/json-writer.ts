/**
 * Writes the usual output straight into bytes, in a third of the time of `JSON.stringify` and encoding its text: a
 * small plain object of numbers and short ASCII texts. Whatever else is left to `JSON.stringify`.
 */
import { isPlainAscii } from './ascii.js';
import { writeText } from './bytes.js';

/** A try that fails is wasted, so this many values after it get none. */
const REST_VALUES = 16;
/** Native code costs more to call and less for each character or fraction, so beyond these it is the faster. */
const LONGEST_VALUE_BYTES = 256;
const LONGEST_TEXT = 64;
const MOST_FRACTIONS = 6;
/** Room behind the limit for one more name and value, so that the limit is checked once for each. */
const SLACK_BYTES = 4 * LONGEST_TEXT;
/** One output that waits keeps its whole slab alive, so slabs are no larger than those of Node's own pool. */
const SLAB_BYTES = 8 * 1024;
const DEEPEST_NESTING = 8;
const BILLION = 1e9;
const GIVEN_UP = -1;

/** Each `write…` returns the offset behind what it has written, or `GIVEN_UP`. */
export class JsonWriter {
  /** Holds the last value from `start` to `end`, beside earlier ones. What has been written never changes. */
  bytes = Buffer.alloc(0);
  start = 0;
  end = 0;
  private resting = 0;
  private fractions = 0;

  /** Whether it has written what `JSON.stringify` would. If not, it may have read some of the value's members. */
  write(value: unknown): boolean {
    if (this.resting > 0) {
      this.resting--;
      return false;
    }
    if (this.end + LONGEST_VALUE_BYTES + SLACK_BYTES > this.bytes.length) {
      this.bytes = Buffer.allocUnsafeSlow(SLAB_BYTES);
      this.end = 0;
    }
    this.start = this.end;
    this.fractions = 0;
    const end = this.writeValue(value, this.start, 0);
    if (end === GIVEN_UP) this.resting = REST_VALUES;
    else this.end = end;
    return end !== GIVEN_UP;
  }

  private writeValue(value: unknown, at: number, depth: number): number {
    if (typeof value === 'string') return writeString(this.bytes, at, value);
    if (typeof value === 'number') return this.writeNumber(value, at);
    if (typeof value === 'boolean' || value === null) return writeAscii(this.bytes, at, String(value));
    if (typeof value !== 'object' || depth === DEEPEST_NESTING) return GIVEN_UP;
    if ((value as { toJSON?: unknown }).toJSON !== undefined) return GIVEN_UP;
    if (Array.isArray(value)) return this.writeArray(value, at, depth + 1);
    return value.constructor === Object ? this.writeObject(value as Record<string, unknown>, at, depth + 1) : GIVEN_UP;
  }

  private writeObject(object: Record<string, unknown>, start: number, depth: number): number {
    const { bytes } = this;
    let at = start;
    for (const name in object) {
      if (!Object.prototype.hasOwnProperty.call(object, name)) continue;
      const member = object[name];
      if (member === undefined) continue;
      bytes[at] = 0x2c;
      at = writeString(bytes, at + 1, name);
      if (this.isOver(at)) return GIVEN_UP;
      bytes[at] = 0x3a;
      at = this.writeValue(member, at + 1, depth);
      if (this.isOver(at)) return GIVEN_UP;
    }
    return enclose(bytes, start, at, 0x7b, 0x7d);
  }

  private writeArray(items: readonly unknown[], start: number, depth: number): number {
    let at = start;
    for (let index = 0; index < items.length; index++) {
      this.bytes[at] = 0x2c;
      at = this.writeValue(items[index], at + 1, depth);
      if (this.isOver(at)) return GIVEN_UP;
    }
    return enclose(this.bytes, start, at, 0x5b, 0x5d);
  }

  private writeNumber(value: number, at: number): number {
    if (Number.isSafeInteger(value)) return writeInteger(this.bytes, at, value);
    if (++this.fractions > MOST_FRACTIONS) return GIVEN_UP;
    return writeAscii(this.bytes, at, Number.isFinite(value) ? `${value}` : 'null');
  }

  private isOver(at: number): boolean {
    return at === GIVEN_UP || at - this.start > LONGEST_VALUE_BYTES;
  }
}

/** The opening bracket takes the place of the first comma. */
function enclose(bytes: Buffer, start: number, end: number, opening: number, closing: number): number {
  const last = Math.max(end, start + 1);
  bytes[start] = opening;
  bytes[last] = closing;
  return last + 1;
}

function writeString(bytes: Buffer, at: number, text: string): number {
  const { length } = text;
  if (length > LONGEST_TEXT) return GIVEN_UP;
  bytes[at++] = 0x22;
  for (let index = 0; index < length; index++) {
    const code = text.charCodeAt(index);
    if (!isPlainAscii(code)) return GIVEN_UP;
    bytes[at++] = code;
  }
  bytes[at] = 0x22;
  return at + 1;
}

function writeInteger(bytes: Buffer, at: number, value: number): number {
  if (value < 0) bytes[at++] = 0x2d;
  const size = Math.abs(value);
  if (size < BILLION) return writeDigits(bytes, at, size, digitCount(size));
  // Dividing is fast only in 32 bits.
  const low = size % BILLION;
  const high = (size - low) / BILLION;
  return writeDigits(bytes, writeDigits(bytes, at, high, digitCount(high)), low, 9);
}

function digitCount(value: number): number {
  let count = 1;
  for (let bound = 10; bound <= value; bound *= 10) count++;
  return count;
}

function writeDigits(bytes: Buffer, at: number, value: number, count: number): number {
  for (let index = count - 1, rest = value | 0; index >= 0; index--) {
    const tens = (rest / 10) | 0;
    bytes[at + index] = 0x30 + rest - tens * 10;
    rest = tens;
  }
  return at + count;
}

function writeAscii(bytes: Buffer, at: number, text: string): number {
  writeText(bytes, at, text, text.length);
  return at + text.length;
}
