import { isUtf8 } from 'node:buffer';
import { BadMessageError } from '../../errors.js';
import { viewOf } from '../../message/bytes.js';
import type { Envelope } from '../../message/envelope.js';
import { CARRIAGE_RETURN, LINE_FEED, compactJson, isJson } from '../../sources/fields/json-syntax.js';

const SMALLEST_BYTES = 16 * 1024;
const WORD_BYTES = 4;
const NO_BYTES = Buffer.alloc(0);

/** Gathers messages as the lines of a file. */
export class LineBuffer {
  sizeBytes = 0;
  private bytes: Buffer = NO_BYTES;
  private view = viewOf(NO_BYTES);
  private lastSizeBytes = 0;

  addValue(message: Envelope): void {
    const start = this.sizeBytes;
    this.reserve(message.maxSizeBytes + WORD_BYTES);
    const { bytes, view } = this;
    let end = start + message.writeValue(bytes, view, start);
    if (holdsLineBreak(view, start, end)) {
      if (!isJson(bytes, start, end)) {
        throw new BadMessageError(
          'the value holds a line break and is not JSON, so it cannot be one line of the file. ' +
            'Set sink.file.format to "envelope", which can hold any value',
        );
      }
      end = start + compactJson(bytes.subarray(start, end)).copy(bytes, start);
    }
    bytes[end] = LINE_FEED;
    this.sizeBytes = end + 1;
  }

  addEnvelope(message: Envelope): void {
    const { id, keys, eventTime, headers } = message;
    const line = `${JSON.stringify({ id, keys, eventTime, headers }).slice(0, -1)},${valueMembers(message.value)}}\n`;
    this.reserve(Buffer.byteLength(line));
    this.sizeBytes += this.bytes.write(line, this.sizeBytes);
  }

  /** Hands over the lines for good, and starts afresh. */
  take(): Buffer {
    const lines = this.bytes.subarray(0, this.sizeBytes);
    this.lastSizeBytes = this.sizeBytes;
    this.bytes = NO_BYTES;
    this.sizeBytes = 0;
    return lines;
  }

  private reserve(moreBytes: number): void {
    const neededBytes = this.sizeBytes + moreBytes;
    if (neededBytes <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(Math.max(neededBytes * 2, this.lastSizeBytes + SMALLEST_BYTES));
    this.bytes.copy(larger, 0, 0, this.sizeBytes);
    this.bytes = larger;
    this.view = viewOf(larger);
  }
}

/** Looks at four bytes at a time, so up to three behind `end` must be readable. */
function holdsLineBreak(view: DataView, start: number, end: number): boolean {
  for (let at = start; at < end; at += WORD_BYTES) {
    const word = view.getInt32(at, true);
    // Not 0 only if one of the four is below 14, as both kinds of break are.
    if (((word - 0x0e0e0e0e) & ~word & 0x80808080) === 0) continue;
    for (let index = at; index < Math.min(end, at + WORD_BYTES); index++) {
      if (view.getUint8(index) === LINE_FEED || view.getUint8(index) === CARRIAGE_RETURN) return true;
    }
  }
  return false;
}

function valueMembers(value: Buffer): string {
  if (!isUtf8(value)) return `"value":"${value.toString('base64')}","encoding":"base64"`;
  if (isJson(value)) return `"value":${compactJson(value).toString()}`;
  return `"value":${JSON.stringify(value.toString())},"encoding":"text"`;
}
