import { isUtf8 } from 'node:buffer';
import { BadMessageError } from '../../errors.js';
import type { Envelope } from '../../message/envelope.js';
import { CARRIAGE_RETURN, LINE_FEED, compactJson, isJson } from '../../sources/fields/json-syntax.js';

const SMALLEST_BYTES = 16 * 1024;
const NO_BYTES = Buffer.alloc(0);

/** Gathers messages as the lines of a file. */
export class LineBuffer {
  sizeBytes = 0;
  private bytes: Buffer = NO_BYTES;
  private lastSizeBytes = 0;

  addValue(message: Envelope): void {
    const start = this.sizeBytes;
    this.reserve(message.maxSizeBytes + 2);
    const { bytes } = this;
    let end = start + message.writeValue(bytes, start);
    // The two marks stop the searches at the value's end.
    bytes[end] = LINE_FEED;
    bytes[end + 1] = CARRIAGE_RETURN;
    if (bytes.indexOf(LINE_FEED, start) < end || bytes.indexOf(CARRIAGE_RETURN, start) < end) {
      if (!isJson(bytes, start, end)) {
        throw new BadMessageError(
          'the value holds a line break and is not JSON, so it cannot be one line of the file. ' +
            'Set sink.file.format to "envelope", which can hold any value',
        );
      }
      end = start + compactJson(bytes.subarray(start, end)).copy(bytes, start);
      bytes[end] = LINE_FEED;
    }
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
  }
}

function valueMembers(value: Buffer): string {
  if (!isUtf8(value)) return `"value":"${value.toString('base64')}","encoding":"base64"`;
  if (isJson(value)) return `"value":${compactJson(value).toString()}`;
  return `"value":${JSON.stringify(value.toString())},"encoding":"text"`;
}
