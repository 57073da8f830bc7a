/** The primitive types of Kafka's protocol. 64-bit values are numbers, which hold every offset and time exactly. */
const TWO_32 = 2 ** 32;

export function readInt64(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * TWO_32 + bytes.readUInt32BE(at + 4);
}

export function writeInt64(bytes: Buffer, at: number, value: number): void {
  const high = Math.floor(value / TWO_32);
  bytes.writeInt32BE(high, at);
  bytes.writeUInt32BE(value - high * TWO_32, at + 4);
}

/** Builds a request body as a list of parts, so that record batches reach the socket without a copy. */
export class WireWriter {
  private readonly parts: Buffer[] = [];
  private chunk = Buffer.allocUnsafe(256);
  private start = 0;
  private at = 0;

  int8(value: number): this {
    this.at = this.room(1).writeInt8(value, this.at);
    return this;
  }

  int16(value: number): this {
    this.at = this.room(2).writeInt16BE(value, this.at);
    return this;
  }

  int32(value: number): this {
    this.at = this.room(4).writeInt32BE(value, this.at);
    return this;
  }

  int64(value: number): this {
    writeInt64(this.room(8), this.at, value);
    this.at += 8;
    return this;
  }

  string(text: string | null): this {
    return text === null ? this.int16(-1) : this.int16(Buffer.byteLength(text)).text(text);
  }

  compactString(text: string | null): this {
    let rest = text === null ? 0 : Buffer.byteLength(text) + 1;
    for (; rest > 0x7f; rest >>>= 7) this.int8((rest & 0x7f) - 0x80);
    return this.int8(rest).text(text ?? '');
  }

  /** Ends a header or structure of a flexible version. */
  noTags(): this {
    return this.int8(0);
  }

  array<T>(items: readonly T[], write: (item: T) => unknown): this {
    this.int32(items.length);
    for (const item of items) write(item);
    return this;
  }

  /** The nesting that most requests share: a list of topics, each with a list of partitions. */
  byTopic<T extends { readonly topic: string }>(items: readonly T[], write: (item: T) => unknown): this {
    const topics = new Map<string, T[]>();
    for (const item of items) {
      const known = topics.get(item.topic);
      if (known) known.push(item);
      else topics.set(item.topic, [item]);
    }
    return this.array([...topics], ([topic, partitions]) => this.string(topic).array(partitions, write));
  }

  borrow(parts: readonly Buffer[]): this {
    this.finish().push(...parts);
    return this;
  }

  finish(): Buffer[] {
    if (this.at > this.start) this.parts.push(this.chunk.subarray(this.start, this.at));
    this.start = this.at;
    return this.parts;
  }

  private text(text: string): this {
    const written = this.room(Buffer.byteLength(text)).write(text, this.at);
    this.at += written;
    return this;
  }

  private room(sizeBytes: number): Buffer {
    if (this.at + sizeBytes > this.chunk.length) {
      this.finish();
      this.chunk = Buffer.allocUnsafe(Math.max(sizeBytes, 1024));
      this.start = this.at = 0;
    }
    return this.chunk;
  }
}

/** Reads a response body. Reading past its end throws a `RangeError`. */
export class WireReader {
  constructor(
    private readonly body: Buffer,
    private at = 0,
  ) {}

  int8(): number {
    return this.body.readInt8(this.advance(1));
  }

  int16(): number {
    return this.body.readInt16BE(this.advance(2));
  }

  int32(): number {
    return this.body.readInt32BE(this.advance(4));
  }

  int64(): number {
    return readInt64(this.body, this.advance(8));
  }

  skip(sizeBytes: number): this {
    this.advance(sizeBytes);
    return this;
  }

  /** A view, not a copy. A negative size stands for null, and gives no bytes. */
  bytes(sizeBytes: number): Buffer {
    return this.body.subarray(this.advance(Math.max(sizeBytes, 0)), this.at);
  }

  /** Null reads as the empty string. */
  string(): string {
    return this.bytes(this.int16()).toString();
  }

  compactString(): string {
    return this.bytes(this.unsigned() - 1).toString();
  }

  array<T>(read: () => T): T[] {
    return this.repeat(this.int32(), read);
  }

  compactArray<T>(read: () => T): T[] {
    return this.repeat(this.unsigned() - 1, read);
  }

  byTopic<T>(read: (topic: string, partition: number) => T): T[] {
    const items: T[] = [];
    for (let topics = this.int32(); topics > 0; topics--) {
      const topic = this.string();
      for (let partitions = this.int32(); partitions > 0; partitions--) items.push(read(topic, this.int32()));
    }
    return items;
  }

  skipTags(): this {
    for (let left = this.unsigned(); left > 0; left--) {
      this.unsigned();
      this.skip(this.unsigned());
    }
    return this;
  }

  private repeat<T>(count: number, read: () => T): T[] {
    const items: T[] = [];
    while (items.length < count) items.push(read());
    return items;
  }

  private unsigned(): number {
    let value = 0;
    for (let shift = 0; shift < 35; shift += 7) {
      const byte = this.int8();
      value |= (byte & 0x7f) << shift;
      if (byte >= 0) break;
    }
    return value >>> 0;
  }

  private advance(sizeBytes: number): number {
    if (this.at + sizeBytes > this.body.length) throw new RangeError("a broker's response ends too early");
    this.at += sizeBytes;
    return this.at - sizeBytes;
  }
}
