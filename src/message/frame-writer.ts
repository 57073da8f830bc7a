import { copyBytes, viewOf } from './bytes.js';
import { NO_HEADERS, NO_TIME, type Baggage, type Envelope, type Headers } from './envelope.js';
import { FRAME_VERSION, headerType, type Barrier } from './frame-schema.js';
import type { Keys } from './keys.js';

/** Kept free in front of the messages, since the header is known last. */
const HEADER_ROOM_BYTES = 256;
/** More than a message needs beside its texts and bytes. */
const FIXED_FIELDS_BYTES = 48;
const LONGEST_COUNT_BYTES = 5;
const NULL = 0;
const PRESENT = 2;

/** Encodes messages straight into the bytes of one outgoing frame. */
export class FrameWriter {
  count = 0;
  private bytes: Buffer;
  private view: DataView;
  private at = HEADER_ROOM_BYTES;
  private lastHeaders = NO_HEADERS;

  constructor(expectedBytes: number) {
    this.bytes = Buffer.allocUnsafe(HEADER_ROOM_BYTES + expectedBytes);
    this.view = viewOf(this.bytes);
  }

  get sizeBytes(): number {
    return this.at - HEADER_ROOM_BYTES;
  }

  /** Returns the bytes added. */
  add(message: Envelope): number {
    const before = this.at;
    const keys = message.keySet;
    this.reserve(FIXED_FIELDS_BYTES);
    if (keys.count > 0) this.writeCount(keys.count);
    if (keys.count === 1) this.writeKey(keys);
    else if (keys.count > 1) for (const key of keys.list) this.writeText(key);
    this.bytes[this.at++] = 0;
    if (message.headers === this.lastHeaders) this.bytes[this.at++] = NULL;
    else this.writeHeaders(message.headers);
    this.writeTimes(message);
    if (message.baggage === null) this.bytes[this.at++] = NULL;
    else this.writeBaggage(message.baggage);
    if (message.valueText === undefined) this.writeBytes(message.bytes, message.start, message.end);
    else this.writeText(message.valueText);
    this.count++;
    return this.at - before;
  }

  /** Ends the frame; the writer is spent. */
  seal(vertex: string, barrier: Barrier): Buffer {
    this.reserve(1);
    if (this.count > 0) this.bytes[this.at++] = 0;
    const end = this.at;
    const header = headerType.toBuffer({ version: FRAME_VERSION, vertex, barrier });
    const start = HEADER_ROOM_BYTES - countSize(this.count) - header.length;
    this.bytes.set(header, start);
    this.at = start + header.length;
    this.writeCount(this.count);
    return this.bytes.subarray(start, end);
  }

  private writeKey(keys: Keys): void {
    const { joinedBytes } = keys;
    this.reserve(joinedBytes + LONGEST_COUNT_BYTES + FIXED_FIELDS_BYTES);
    this.writeCount(joinedBytes);
    keys.writeJoined(this.bytes, this.at);
    this.at += joinedBytes;
  }

  private writeTimes({ eventTime, stamp, late }: Envelope): void {
    this.view.setFloat64(this.at, eventTime, true);
    this.at += 8;
    this.bytes[this.at++] = stamp === NO_TIME ? NULL : PRESENT;
    if (stamp !== NO_TIME) {
      this.view.setFloat64(this.at, stamp, true);
      this.at += 8;
    }
    this.bytes[this.at++] = late ? 1 : 0;
  }

  private writeHeaders(headers: Headers): void {
    const entries = Object.entries(headers);
    this.bytes[this.at++] = PRESENT;
    if (entries.length > 0) this.writeCount(entries.length);
    for (const [name, value] of entries) {
      this.writeText(name);
      this.writeText(value);
    }
    this.bytes[this.at++] = 0;
    this.lastHeaders = headers;
  }

  private writeBaggage({ metadata, trace }: Baggage): void {
    this.bytes[this.at++] = PRESENT;
    this.bytes[this.at++] = metadata === null ? NULL : PRESENT;
    if (metadata !== null) this.writeBytes(metadata, 0, metadata.length);
    this.bytes[this.at++] = trace === null ? NULL : PRESENT;
    if (trace !== null) this.writeText(trace);
  }

  private writeBytes(source: Buffer, start: number, end: number): void {
    this.reserve(end - start + FIXED_FIELDS_BYTES);
    this.writeCount(end - start);
    copyBytes(source, start, end, this.bytes, this.view, this.at);
    this.at += end - start;
  }

  private writeText(text: string): void {
    const long = text.length > 4096;
    const guessedBytes = long ? Buffer.byteLength(text) : text.length;
    this.reserve((long ? guessedBytes : text.length * 3) + LONGEST_COUNT_BYTES + FIXED_FIELDS_BYTES);
    if (text.length <= 24 && this.writeShortAscii(text)) return;
    // The size comes first but is known only after writing, so guess, and move the text if the guess was short.
    const guessedStart = this.at + countSize(guessedBytes);
    const size = this.bytes.write(text, guessedStart);
    const start = this.at + countSize(size);
    if (start !== guessedStart) this.bytes.copyWithin(start, guessedStart, guessedStart + size);
    this.writeCount(size);
    this.at += size;
  }

  /** For a few characters a loop beats the call into native code. */
  private writeShortAscii(text: string): boolean {
    const { bytes, at } = this;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code > 0x7f) return false;
      bytes[at + 1 + index] = code;
    }
    bytes[at] = text.length * 2;
    this.at = at + 1 + text.length;
    return true;
  }

  /** Avro's zig-zag integer, for one that is not negative. */
  private writeCount(count: number): void {
    let rest = count * 2;
    for (; rest > 0x7f; rest >>>= 7) this.bytes[this.at++] = (rest & 0x7f) | 0x80;
    this.bytes[this.at++] = rest;
  }

  private reserve(sizeBytes: number): void {
    if (this.at + sizeBytes <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.at + sizeBytes, this.bytes.length * 2));
    this.bytes.copy(larger, 0, 0, this.at);
    this.bytes = larger;
    this.view = viewOf(larger);
  }
}

function countSize(count: number): number {
  let size = 1;
  for (let rest = count * 2; rest > 0x7f; rest >>>= 7) size++;
  return size;
}
