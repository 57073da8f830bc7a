/** Between our messages and the protocols'. */
import { BadMessageError } from '../../errors.js';
import { type Envelope, NO_HEADERS, NO_TIME, type Headers } from '../../message/envelope.js';
import { DROP_TAG } from '../../message/routing.js';
import type { ReplicaOutput } from '../replica.js';
import { type Bytes, type Int64, MAX_WIRE_BYTES, type Result, type Time } from './wire.js';

/** The texts hold no backslash, though they look as if they stood for one. */
const NACK_TAG = 'U+005C__NACK__';
const FAIL_TAG = 'U+005C__FAIL__';

/** The key that the function of a reduce without keys sees. */
export const NON_KEYED: readonly string[] = ['NON_KEYED_STREAM'];
/** For all that one call may answer with, since it is held in memory until the call ends. */
export const MAX_ANSWER_BYTES = 512 * 1024 * 1024;
/** What a result counts for in that bound, besides its value. */
export const RESULT_OVERHEAD_BYTES = 256;

const NO_BYTES = Buffer.alloc(0);
const UNKNOWN_WATERMARK_MS = -1;
/** Leaves room for keys, headers and metadata. */
const MAX_VALUE_BYTES = MAX_WIRE_BYTES - 1024 * 1024;

interface Datum {
  keys: readonly string[];
  value: Buffer;
  eventTime: Time;
  watermark: Time;
  headers: Headers | undefined;
  metadata: Buffer | undefined;
  id: string | undefined;
}

export function toTime(timeMs: number): Time {
  const seconds = Math.floor(timeMs / 1000);
  return { seconds, nanos: (timeMs - seconds * 1000) * 1e6 };
}

export function toNumber(value: Int64): number {
  return typeof value === 'number' ? value : value.toNumber();
}

export function fromTime(time: Time): number {
  return toNumber(time.seconds) * 1000 + Math.floor(time.nanos / 1e6);
}

export function toBuffer(bytes: Bytes): Buffer {
  return bytes.length === 0 ? NO_BYTES : (bytes as Buffer);
}

/** The error for a message that gRPC would refuse, taking the other calls on its stream with it. */
export function oversize(message: Envelope): BadMessageError | undefined {
  if (message.maxSizeBytes <= MAX_VALUE_BYTES || message.sizeBytes <= MAX_VALUE_BYTES) return undefined;
  return new BadMessageError(`a sidecar takes values of up to ${MAX_VALUE_BYTES} bytes, not ${message.sizeBytes}`);
}

export function toDatum(message: Envelope, id?: string, watermarkMs: number = message.stamp): Datum {
  return {
    keys: message.keys,
    // A copy: a request may wait in the stream while the bytes that the message shares are used again.
    value: message.value,
    eventTime: toTime(message.eventTime),
    watermark: toTime(watermarkMs === NO_TIME ? UNKNOWN_WATERMARK_MS : watermarkMs),
    headers: message.headers === NO_HEADERS ? undefined : message.headers,
    metadata: message.baggage?.metadata ?? undefined,
    id,
  };
}

/** Metadata comes from the result alone, so a result without any clears the input's. */
export function toOutput(result: Pick<Result, 'value' | 'keys' | 'metadata'>, input?: Envelope): ReplicaOutput {
  const output: ReplicaOutput = { value: toBuffer(result.value) };
  if (result.keys.length > 0) output.keys = result.keys;
  if (result.metadata.length > 0 || input?.baggage?.metadata) output.metadata = toBuffer(result.metadata);
  return output;
}

/** Applies the special tags to all results of one message. */
export function toOutputs(results: readonly Result[], input?: Envelope): ReplicaOutput[] | Error {
  const outputs: ReplicaOutput[] = [];
  for (const result of results) {
    const { tags, eventTime } = result;
    const output = toOutput(result, input);
    if (tags.length > 0) {
      if (tags.includes(DROP_TAG)) continue;
      if (tags.includes(NACK_TAG)) return refusal('NACK', result.nack?.reason);
      if (tags.includes(FAIL_TAG)) return refusal('FAIL', result.nack?.reason);
      output.tags = tags;
    }
    if (eventTime) output.eventTime = fromTime(eventTime);
    outputs.push(output);
  }
  return outputs;
}

export function refusal(answer: string, reason: string | undefined): Error {
  return new Error(`the sidecar answered ${answer}${reason ? `: ${reason}` : ''}`);
}

/** Text from a sidecar, made safe and short enough for an error. */
export function quoted(text: string): string {
  return JSON.stringify(text.slice(0, 200));
}
