/** Turns Avro values of outside systems into JSON text and back, by one schema file. */
import { readFile } from 'node:fs/promises';
import type avro from 'avsc';
import { BadMessageError, HaltError, messageOf } from '../errors.js';
import type { AvroPlan } from '../topology/plan-ends.js';
import { decodeToJson } from './decode.js';
import { encodeFromJson } from './encode.js';

const PREFIX_BYTES = 5;

/** Both directions throw `BadMessageError` for a value that does not fit. */
export interface AvroCodec {
  decode(bytes: Buffer, maxJsonBytes: number): string;
  encode(json: string): Buffer;
}

/** avsc's own longs are doubles, which are not exact beyond 2^53. */
const EXACT_LONG = {
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer(value: bigint) {
    const bytes = Buffer.allocUnsafe(8);
    bytes.writeBigInt64LE(value);
    return bytes;
  },
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'bigint',
  compare: (a: bigint, b: bigint) => Number(a > b) - Number(a < b),
};

export async function loadAvroCodec(plan: AvroPlan): Promise<AvroCodec> {
  const type = await loadType(plan.schemaPath);
  if (!plan.confluent) {
    return {
      decode: (bytes, maxJsonBytes) => decodeToJson(type, bytes, maxJsonBytes),
      encode: (json) => encodeFromJson(type, json),
    };
  }
  const prefix = Buffer.alloc(PREFIX_BYTES);
  prefix.writeUInt32BE(plan.schemaId ?? 0, 1);
  return {
    decode(bytes, maxJsonBytes) {
      if (bytes.length < PREFIX_BYTES || bytes[0] !== 0) {
        throw new BadMessageError(
          'the value lacks the Confluent prefix; if the topic has none, set avro.confluent to false',
        );
      }
      const schemaId = bytes.readUInt32BE(1);
      if (schemaId !== (plan.schemaId ?? schemaId)) {
        throw new BadMessageError(`the value has schema id ${schemaId}, but avro.schemaId is ${plan.schemaId}`);
      }
      return decodeToJson(type, bytes.subarray(PREFIX_BYTES), maxJsonBytes);
    },
    encode: (json) => Buffer.concat([prefix, encodeFromJson(type, json)]),
  };
}

async function loadType(path: string): Promise<avro.Type> {
  const { Type, types } = (await import('avsc')).default;
  const exactLong = types.LongType.__with(EXACT_LONG);
  try {
    const bytes = await readFile(path);
    const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
    const schema = JSON.parse(new TextDecoder(encoding).decode(bytes)) as avro.Schema;
    const typeHook = (part: unknown): avro.Type | undefined =>
      part === 'long' || (part as { type?: unknown } | null)?.type === 'long' ? exactLong : undefined;
    return Type.forSchema(schema, { wrapUnions: true, typeHook });
  } catch (error) {
    throw new HaltError(`Cannot use the Avro schema ${path}: ${messageOf(error)}. Correct the file, then start again.`);
  }
}
