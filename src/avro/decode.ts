import { isUtf8 } from 'node:buffer';
import type avro from 'avsc';
import { BadMessageError } from '../errors.js';

export const MAX_DEPTH = 200;
const LONGEST_VARINT_BYTES = 10;
/** Seven bytes carry 49 bits, which a double holds exactly. */
const LONGEST_PLAIN_VARINT_BYTES = 7;

/**
 * Writes the JSON text directly, from avsc's parsed schema. avsc's own reader believes any count that it is given,
 * so that four bytes can cost it gigabytes; here every item adds to a text whose length is bounded.
 */
export function decodeToJson(type: avro.Type, bytes: Buffer, maxJsonBytes: number): string {
  const decoder = new Decoder(bytes, maxJsonBytes);
  decoder.value(type, 0);
  return decoder.finish();
}

class Decoder {
  private json = '';
  private at = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly maxJsonBytes: number,
  ) {}

  finish(): string {
    if (this.at < this.bytes.length) this.fail(`${this.bytes.length - this.at} bytes are left over`);
    if (this.json.length * 3 > this.maxJsonBytes) this.checkSize(Buffer.byteLength(this.json));
    return this.json;
  }

  value(type: avro.Type, depth: number): void {
    if (depth > MAX_DEPTH) this.fail(`it is nested more than ${MAX_DEPTH} deep`);
    switch (type.typeName) {
      case 'record':
      case 'error':
        return this.record(type as avro.types.RecordType, depth + 1);
      case 'array':
        return this.blocks('[', ']', () => this.value((type as avro.types.ArrayType).itemsType, depth + 1));
      case 'map':
        return this.blocks('{', '}', () => {
          this.write(`${this.string()}:`);
          this.value((type as avro.types.MapType).valuesType as avro.Type, depth + 1);
        });
      case 'union:wrapped':
        return this.value(this.choose((type as avro.types.WrappedUnionType).types), depth);
      default:
        return this.write(this.scalar(type));
    }
  }

  private scalar(type: avro.Type): string {
    switch (type.typeName) {
      case 'null':
        return 'null';
      case 'boolean':
        return ['false', 'true'][this.take(1)[0]!] ?? this.fail('a boolean is neither 0 nor 1');
      case 'int': {
        const value = Number(this.long());
        return value === (value | 0) ? String(value) : this.fail('an int is out of range');
      }
      case 'float':
        return numberText(shortestFloat(this.take(4).readFloatLE()));
      case 'double':
        return numberText(this.take(8).readDoubleLE());
      case 'string':
        return this.string();
      case 'bytes':
        return `"${this.take(Number(this.long())).toString('base64')}"`;
      case 'fixed':
        return `"${this.take((type as avro.types.FixedType).size).toString('base64')}"`;
      case 'enum':
        return JSON.stringify(this.choose((type as avro.types.EnumType).symbols));
      default:
        return String(this.long());
    }
  }

  private record(type: avro.types.RecordType, depth: number): void {
    this.write('{');
    type.fields.forEach((field, index) => {
      // Avro allows only letters, digits and "_" in a name.
      this.write(`${index === 0 ? '' : ','}"${field.name}":`);
      this.value(field.type, depth);
    });
    this.write('}');
  }

  private blocks(open: string, close: string, item: () => void): void {
    this.write(open);
    let first = true;
    for (let count = Number(this.long()); count !== 0; count = Number(this.long())) {
      if (count < 0) this.long(); // The block's size.
      this.checkSize(this.json.length + Math.abs(count));
      for (let left = Math.abs(count); left > 0; left--) {
        if (!first) this.write(',');
        first = false;
        item();
      }
    }
    this.write(close);
  }

  private choose<T>(choices: readonly T[]): T {
    return choices[Number(this.long())] ?? this.fail('a union or enum has no such choice');
  }

  private string(): string {
    const bytes = this.take(Number(this.long()));
    return isUtf8(bytes) ? JSON.stringify(bytes.toString()) : this.fail('a string is not UTF-8');
  }

  private long(): number | bigint {
    const start = this.at;
    let zigzag = 0;
    for (let scale = 1, more = true; more; scale *= 128) {
      const byte = this.bytes[this.at++] ?? this.fail('it ends too early');
      if (this.at - start > LONGEST_VARINT_BYTES) this.fail('a number is too long');
      zigzag += (byte & 0x7f) * scale;
      more = byte >= 0x80;
    }
    if (this.at - start <= LONGEST_PLAIN_VARINT_BYTES) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    const exact = this.bytes.subarray(start, this.at).reduceRight((sum, byte) => (sum << 7n) | BigInt(byte & 0x7f), 0n);
    return exact >> 64n ? this.fail('a number is too long') : (exact >> 1n) ^ -(exact & 1n);
  }

  private take(sizeBytes: number): Buffer {
    if (sizeBytes < 0 || this.at + sizeBytes > this.bytes.length) this.fail('it ends too early');
    return this.bytes.subarray(this.at, (this.at += sizeBytes));
  }

  private write(text: string): void {
    this.json += text;
    this.checkSize(this.json.length);
  }

  private checkSize(sizeBytes: number): void {
    if (sizeBytes <= this.maxJsonBytes) return;
    throw new BadMessageError(`as JSON the Avro value is over limits.maxMessageBytes (${this.maxJsonBytes})`);
  }

  private fail(reason: string): never {
    throw new BadMessageError(`the value does not fit the Avro schema: ${reason} (near byte ${this.at})`);
  }
}

/** JSON has no NaN or infinities, so they become strings. */
function numberText(value: number): string {
  return Number.isFinite(value) ? String(value) : `"${value}"`;
}

/** 0.1 rather than 0.10000000149011612. */
function shortestFloat(value: number): number {
  for (let digits = 6; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return Number(value.toPrecision(9));
}
