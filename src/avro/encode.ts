import { randomUUID } from 'node:crypto';
import type avro from 'avsc';
import { BadMessageError, messageOf } from '../errors.js';
import { MAX_DEPTH } from './decode.js';
import { isRecord } from '../records.js';

/** Marks a long integer that was put in quotes so that `JSON.parse` would not round it. No input can know it. */
const EXACT = randomUUID();
const LONG_DIGITS = /\d{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const LONG_INTEGER = /^-?\d{16,19}$/;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const NOT_FINITE: readonly unknown[] = ['NaN', 'Infinity', '-Infinity'];
/** Unions within unions are tried branch by branch, and this keeps that in proportion to the text. */
const STEPS_PER_CHARACTER = 64;

/** Why a value does not fit. Returned rather than thrown, since trying a union's branches makes many. */
class Misfit {
  path = '';
  constructor(readonly reason: string) {}

  within(step: string): this {
    this.path = step + this.path;
    return this;
  }
}

export function encodeFromJson(type: avro.Type, json: string): Buffer {
  const value = new Converter(json.length * STEPS_PER_CHARACTER).convert(type, parseExactly(json), 0);
  if (value instanceof Misfit) {
    throw new BadMessageError(`the value does not fit the Avro schema: $${value.path} ${value.reason}`);
  }
  return type.toBuffer(value);
}

function parseExactly(json: string): unknown {
  try {
    const value: unknown = JSON.parse(json);
    if (!LONG_DIGITS.test(json)) return value;
    return JSON.parse(
      json.replace(STRING_OR_NUMBER, (token) => (LONG_INTEGER.test(token) ? `"${EXACT}${token}"` : token)),
    );
  } catch (error) {
    throw new BadMessageError(`an Avro sink needs a JSON value: ${messageOf(error)}`);
  }
}

/** Brings parsed JSON into the shapes that avsc writes: wrapped unions, buffers, and big integers. */
class Converter {
  constructor(private stepsLeft: number) {}

  convert(type: avro.Type, value: unknown, depth: number): unknown {
    if (depth > MAX_DEPTH || this.stepsLeft-- < 0) {
      throw new BadMessageError(`the value is nested too deeply for the Avro schema; the limit is ${MAX_DEPTH} levels`);
    }
    switch (type.typeName) {
      case 'record':
      case 'error':
        return isRecord(value) ? this.record(type as avro.types.RecordType, value, depth + 1) : misfit(type);
      case 'array':
        return Array.isArray(value)
          ? this.array((type as avro.types.ArrayType).itemsType, value, depth + 1)
          : misfit(type);
      case 'map':
        return isRecord(value)
          ? this.map((type as avro.types.MapType).valuesType as avro.Type, value, depth + 1)
          : misfit(type);
      case 'union:wrapped':
        return this.union((type as avro.types.WrappedUnionType).types, value, depth);
      default: {
        const exact = typeof value === 'string' && value.startsWith(EXACT) ? BigInt(value.slice(EXACT.length)) : value;
        const converted = scalar(type, exact);
        return converted !== undefined && type.isValid(converted) ? converted : misfit(type);
      }
    }
  }

  private record(type: avro.types.RecordType, value: Record<string, unknown>, depth: number): unknown {
    const unknownName = Object.keys(value).find((name) => !type.fields.some((field) => field.name === name));
    if (unknownName !== undefined)
      return new Misfit('is not in the schema').within(`[${JSON.stringify(unknownName.slice(0, 100))}]`);
    const record = Object.create(null) as Record<string, unknown>;
    for (const field of type.fields) {
      const given = Object.hasOwn(value, field.name);
      if (!given && field.defaultValue() !== undefined) continue;
      const converted = this.convert(field.type, given ? value[field.name] : null, depth);
      if (converted instanceof Misfit) return (given ? converted : new Misfit('is missing')).within(`.${field.name}`);
      record[field.name] = converted;
    }
    return record;
  }

  private array(type: avro.Type, values: readonly unknown[], depth: number): unknown {
    const items: unknown[] = [];
    for (const value of values) {
      const converted = this.convert(type, value, depth);
      if (converted instanceof Misfit) return converted.within(`[${items.length}]`);
      items.push(converted);
    }
    return items;
  }

  private map(type: avro.Type, values: Record<string, unknown>, depth: number): unknown {
    const entries = Object.create(null) as Record<string, unknown>;
    for (const [name, value] of Object.entries(values)) {
      const converted = this.convert(type, value, depth);
      if (converted instanceof Misfit) return converted.within(`[${JSON.stringify(name.slice(0, 100))}]`);
      entries[name] = converted;
    }
    return entries;
  }

  /** The first branch that fits wins. If none does, the one that got furthest explains why. */
  private union(branches: readonly avro.Type[], value: unknown, depth: number): unknown {
    let furthest = new Misfit(`is none of ${branches.map((branch) => branch.branchName).join(', ')}`);
    for (const branch of branches) {
      const converted = this.convert(branch, value, depth);
      if (!(converted instanceof Misfit)) return converted === null ? null : { [branch.branchName!]: converted };
      if (converted.path.length > furthest.path.length) furthest = converted;
    }
    return furthest;
  }
}

function scalar(type: avro.Type, value: unknown): unknown {
  switch (type.typeName) {
    case 'abstract:long':
      if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? value : undefined;
      return Number.isSafeInteger(value) ? BigInt(value as number) : undefined;
    case 'float':
    case 'double':
      return typeof value === 'bigint' || NOT_FINITE.includes(value) ? Number(value) : value;
    case 'bytes':
    case 'fixed':
      return typeof value === 'string' && value.length % 4 === 0 && BASE64.test(value)
        ? Buffer.from(value, 'base64')
        : undefined;
    default:
      return value;
  }
}

function misfit(type: avro.Type): Misfit {
  const binary = type.typeName === 'bytes' || type.typeName === 'fixed';
  return new Misfit(`is not of type ${type.branchName}${binary ? ' (as base64)' : ''}`);
}
