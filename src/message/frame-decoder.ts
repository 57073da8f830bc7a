import { HaltError } from '../errors.js';
import { viewOf } from './bytes.js';
import { Envelope, NO_HEADERS, NO_TIME, type Baggage, type Headers } from './envelope.js';
import { FRAME_VERSION, headerType, type FrameHeader } from './frame-schema.js';
import { Keys } from './keys.js';

/** Small frames mostly repeat the headers of the one before, which then need not be decoded again. */
let recent: { readonly bytes: Buffer; readonly headers: Headers } | undefined;

/** Reads one frame's messages in order, as views of its bytes. A damaged frame is a `HaltError`. */
export class FrameDecoder {
  readonly header: FrameHeader;
  readonly count: number;
  /** Messages not yet read. */
  left: number;
  private readonly view: DataView;
  private at = 0;
  private lastHeaders = NO_HEADERS;

  constructor(private readonly bytes: Buffer) {
    this.view = viewOf(bytes);
    const version = this.readCount();
    if (version !== FRAME_VERSION) {
      throw new HaltError(
        `A frame has format version ${version}, and this release reads version ${FRAME_VERSION}. ` +
          'Run the release that wrote it, or a later one.',
      );
    }
    const { value, offset } = decodeHeader(bytes);
    this.header = value;
    this.at = offset;
    this.count = this.left = this.readSize();
  }

  next(): Envelope {
    const keys = this.readKeys();
    if (this.readFlag()) this.lastHeaders = this.readHeaders();
    const eventTime = this.readTime();
    const stamp = this.readFlag() ? this.readTime() : NO_TIME;
    const late = this.readFlag();
    const baggage = this.readFlag() ? this.readBaggage() : null;
    const size = this.readSize();
    const message = Envelope.ofBytes(this.bytes, this.at, (this.at += size), eventTime);
    message.keySet = keys;
    message.headers = this.lastHeaders;
    message.stamp = stamp;
    message.late = late;
    message.baggage = baggage;
    this.left--;
    return message;
  }

  private readKeys(): Keys {
    const count = this.readSize();
    if (count === 0) return Keys.NONE;
    let keys: Keys;
    if (count === 1) {
      const size = this.readSize();
      keys = Keys.fromBytes(this.bytes, this.at, (this.at += size));
    } else {
      keys = Keys.of(Array.from({ length: count }, () => this.readText()));
    }
    this.at++;
    return keys;
  }

  private readHeaders(): Headers {
    const start = this.at;
    if (recent !== undefined && this.skipIfNext(recent.bytes)) return recent.headers;
    const count = this.readSize();
    if (count === 0) return NO_HEADERS;
    const entries = Array.from({ length: count }, () => [this.readText(), this.readText()] as const);
    const headers = Object.freeze(Object.fromEntries(entries));
    recent = { bytes: Buffer.from(this.bytes.subarray(start, ++this.at)), headers };
    return headers;
  }

  private skipIfNext(known: Buffer): boolean {
    const { bytes, at } = this;
    for (let index = 0; index < known.length; index++) if (bytes[at + index] !== known[index]) return false;
    this.at += known.length;
    return true;
  }

  private readBaggage(): Baggage {
    let metadata: Buffer | null = null;
    if (this.readFlag()) {
      const size = this.readSize();
      metadata = this.bytes.subarray(this.at, (this.at += size));
    }
    return { metadata, trace: this.readFlag() ? this.readText() : null };
  }

  /** A boolean, or whether a nullable field is there. */
  private readFlag(): boolean {
    return this.bytes[this.at++] !== 0;
  }

  private readTime(): number {
    if (this.at + 8 > this.bytes.length) throw damaged();
    this.at += 8;
    return this.view.getFloat64(this.at - 8, true);
  }

  private readText(): string {
    const size = this.readSize();
    return this.bytes.toString('utf8', this.at, (this.at += size));
  }

  /** A count of bytes or items, which cannot exceed the bytes that are left. */
  private readSize(): number {
    const size = this.readCount();
    if (size > this.bytes.length - this.at) throw damaged();
    return size;
  }

  private readCount(): number {
    let value = 0;
    for (let shift = 0; shift <= 28 && this.at < this.bytes.length; shift += 7) {
      const byte = this.bytes[this.at++]!;
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value >>> 1;
    }
    throw damaged();
  }
}

function decodeHeader(bytes: Buffer): { value: FrameHeader; offset: number } {
  let decoded: { value: FrameHeader; offset: number };
  try {
    decoded = headerType.decode(bytes);
  } catch {
    throw damaged();
  }
  if (decoded.offset < 0) throw damaged();
  return decoded;
}

function damaged(): HaltError {
  return new HaltError('A buffer holds a record that is not a whole frame. Only Millrace may write to its buffers.');
}
