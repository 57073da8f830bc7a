import { BadMessageError } from '../errors.js';
import type { Outputs } from '../handlers/api.js';
import type { ReplicaOutput } from '../handlers/replica.js';
import { LATEST_TIME_MS } from '../time/calendar.js';
import { Envelope, type Headers } from './envelope.js';
import { JsonWriter } from './json-writer.js';
import { Keys } from './keys.js';

/** For all keys of a message, and again for all of its headers, in UTF-16 units. */
export const MAX_LABEL_LENGTH = 64 * 1024;

const jsonWriter = new JsonWriter();

/**
 * Checks and serialises what user code returned for an input. It throws before anything has been sent on, so a
 * message has all of its outputs or none. An output whose value is the input message itself shares its bytes.
 */
export function toEnvelopes(outputs: Outputs, input: Envelope, maxMessageBytes: number): Envelope[] {
  if (outputs === null || outputs === undefined) return [];
  if (!Array.isArray(outputs)) return [toEnvelope(outputs as ReplicaOutput, input, maxMessageBytes)];
  // Not `map`, which would let a hole in the list through unchecked.
  const envelopes: Envelope[] = [];
  for (const output of outputs as ReplicaOutput[]) envelopes.push(toEnvelope(output, input, maxMessageBytes));
  return envelopes;
}

/** Outputs and dead letters inherit these unchecked, so what a handler has assigned to them is undone and refused. */
export function undoChanges(input: Envelope, headers: Headers, eventTime: number): BadMessageError | undefined {
  if (input.headers === headers && input.eventTime === eventTime) return undefined;
  input.headers = headers;
  input.eventTime = eventTime;
  return new BadMessageError('a message is read-only: put new headers or a new eventTime on the output');
}

export function toEnvelope(output: ReplicaOutput, input: Envelope, maxMessageBytes: number): Envelope {
  if (typeof output !== 'object' || output === null || output.value === undefined) {
    throw new BadMessageError('an output must be an object with a value, such as { value: 42 }');
  }
  const { keys, tags, headers, eventTime, metadata } = output;
  const envelope = withValue(output.value, input);
  envelope.inherit(input);
  if (envelope.maxSizeBytes > maxMessageBytes && envelope.sizeBytes > maxMessageBytes) {
    throw new BadMessageError(
      `an output of ${envelope.sizeBytes} bytes is over limits.maxMessageBytes (${maxMessageBytes})`,
    );
  }
  if (keys !== undefined && keys !== input.keys) envelope.keySet = Keys.of(checkedTexts(keys, 'keys'));
  if (tags !== undefined) envelope.tags = [...checkedTexts(tags, 'tags')];
  if (headers !== undefined && headers !== input.headers) envelope.headers = checkedHeaders(headers);
  if (eventTime !== undefined) {
    envelope.eventTime = checkedTime(eventTime);
    envelope.timed = true;
  }
  // Only sidecars have metadata. In a handler's output it is a stray field like any other.
  if (metadata !== undefined && Buffer.isBuffer(metadata))
    envelope.baggage = { metadata, trace: input.baggage?.trace ?? null };
  return envelope;
}

function withValue(value: unknown, input: Envelope): Envelope {
  if (typeof value === 'string') return Envelope.ofText(value, input.eventTime);
  if (value === input) return input.copy();
  if (value instanceof Uint8Array) {
    // Copied, since user code may fill the same bytes again for its next output.
    return Envelope.ofBytes(Buffer.from(value), 0, value.length, input.eventTime);
  }
  if (jsonWriter.write(value))
    return Envelope.ofBytes(jsonWriter.bytes, jsonWriter.start, jsonWriter.end, input.eventTime);
  const text = JSON.stringify(value) as string | undefined;
  if (text === undefined) throw new BadMessageError(`an output's value cannot be a ${typeof value}`);
  return Envelope.ofText(text, input.eventTime);
}

function checkedTexts(texts: unknown, field: string): readonly string[] {
  if (!Array.isArray(texts)) throw new BadMessageError(`an output's ${field} must be a list of strings`);
  let length = 0;
  for (const text of texts as unknown[]) {
    if (typeof text !== 'string') throw new BadMessageError(`an output's ${field} must be strings, not ${typeof text}`);
    length += text.length + 1;
  }
  if (length > MAX_LABEL_LENGTH) {
    throw new BadMessageError(`an output's ${field} have ${length} characters; the limit is ${MAX_LABEL_LENGTH}`);
  }
  return texts as string[];
}

function checkedHeaders(headers: unknown): Headers {
  if (typeof headers !== 'object' || headers === null || Array.isArray(headers)) {
    throw new BadMessageError("an output's headers must be an object of strings");
  }
  checkedTexts(Object.entries(headers).flat(), 'headers');
  return Object.freeze({ ...(headers as Headers) });
}

function checkedTime(eventTime: unknown): number {
  if (typeof eventTime !== 'number' || !(Math.abs(eventTime) <= LATEST_TIME_MS)) {
    throw new BadMessageError(`an output's eventTime must be epoch milliseconds, not ${String(eventTime)}`);
  }
  return Math.floor(eventTime);
}
