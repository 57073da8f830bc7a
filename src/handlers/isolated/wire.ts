/** What passes between a replica's host, in the node, and its guest, in another thread or process. */
import { asError, BadMessageError, HaltError } from '../../errors.js';
import { type Headers, Envelope } from '../../message/envelope.js';
import { Keys } from '../../message/keys.js';
import { toEnvelope } from '../../message/outputs.js';
import type { HandlerCode } from '../../topology/plan.js';
import type { Output, Outputs, Window } from '../api.js';
import type { HandlerRole } from '../inline.js';
import type { ServiceRole } from './service.js';

export type GuestRole = HandlerRole | 'reduce' | ServiceRole;
/** 'stream' is a map that is an async generator. */
export type Shape = 'single' | 'stream' | 'batch' | 'reducer' | 'service';
export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

/** How many outputs a streaming map may be ahead of its reader. */
export const STREAM_WINDOW = 64;

export type WireMessage = readonly [
  value: string | Uint8Array,
  id: readonly [prefix: string, ordinal: number, suffix: string],
  keys: readonly string[],
  headers: Headers,
  eventTime: number,
  stamp: number,
  late: boolean,
  attempt: number,
];

/** A value of null stands for the input's. */
export type WireOutput = Omit<Output, 'value'> & { readonly value: string | Uint8Array | null };

interface WireError {
  readonly kind: 'bad' | 'halt' | 'other';
  readonly name: string;
  readonly message: string;
  readonly stack: string | undefined;
}

/** JSON, or nothing, or why there is no state to be had. */
export type WireState = string | undefined | WireError;

export type Job =
  | { readonly kind: 'map'; readonly message: WireMessage; readonly state: WireState }
  | { readonly kind: 'request'; readonly request: unknown }
  | { readonly kind: 'batch'; readonly messages: readonly WireMessage[] }
  | {
      readonly kind: 'fold';
      /** The JSON of the sum so far. Null at first. */
      readonly sum: string | undefined | null;
      readonly messages: readonly WireMessage[];
      /** Comes with the window's last messages. */
      readonly window: Window | undefined;
    };

export interface Result {
  readonly outputs?: readonly WireOutput[];
  readonly perMessage?: readonly (readonly WireOutput[] | WireError)[];
  /** JSON. Null deletes a key's state, and nothing leaves it. */
  readonly state?: string | null;
  readonly sum?: string;
  readonly answer?: unknown;
}

/** A scope is one partition's run: its number, its log and its abort signal. */
export type HostMail =
  | { kind: 'load'; code: HandlerCode; role: GuestRole }
  | { kind: 'sideInput'; name: string; value: Uint8Array }
  | { kind: 'scope'; scope: number; vertex: string; partition: number }
  | { kind: 'abort'; scope: number }
  | { kind: 'call'; call: number; scope: number; job: Job }
  | { kind: 'taken' | 'cancel'; call: number }
  | { kind: 'stop' };

export type GuestMail =
  | { kind: 'ready'; shape: Shape }
  | { kind: 'refused'; error: WireError }
  | { kind: 'alive' }
  | { kind: 'log'; scope: number; level: LogLevel; fieldsJson: string; message: string | undefined }
  | { kind: 'output'; call: number; output: WireOutput }
  | { kind: 'done'; call: number; result: Result }
  | { kind: 'failed'; call: number; error: WireError };

/** Sends all mail of one turn together. */
export function batching<Mail>(
  post: (mails: Mail[]) => void,
  later: (flush: () => void) => void,
): (mail: Mail) => void {
  const waiting: Mail[] = [];
  return (mail) => {
    if (waiting.push(mail) === 1) later(() => post(waiting.splice(0)));
  };
}

/** A copy, since a view would take all of the memory behind it along. */
export function packBytes(bytes: Uint8Array): Uint8Array {
  return new Uint8Array(bytes);
}

export function unpackBytes(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

function packValue({ valueText, bytes, start, end }: Envelope): string | Uint8Array {
  return valueText ?? packBytes(bytes.subarray(start, end));
}

export function packMessage(message: Envelope): WireMessage {
  const { idPrefix, ordinal, idSuffix, keys, headers, eventTime, stamp, late, attempt } = message;
  return [packValue(message), [idPrefix, ordinal, idSuffix], keys, headers, eventTime, stamp, late, attempt];
}

export function unpackMessage([value, id, keys, headers, eventTime, stamp, late, attempt]: WireMessage): Envelope {
  const message =
    typeof value === 'string'
      ? Envelope.ofText(value, eventTime)
      : Envelope.ofBytes(unpackBytes(value), 0, value.length, eventTime);
  [message.idPrefix, message.ordinal, message.idSuffix] = id;
  message.keySet = Keys.of(keys);
  message.headers = Object.freeze(headers);
  message.stamp = stamp;
  message.late = late;
  message.attempt = attempt;
  return message;
}

/** Checked and serialised as an inline handler's output is, so that isolation changes no result. */
export function packOutput(output: Output, input: Envelope): WireOutput {
  const checked = toEnvelope(output, input, Infinity);
  // Text crosses for less than bytes do, so JSON goes as text however it was written.
  const isBytes = output.value instanceof Uint8Array;
  return {
    value: output.value === input ? null : isBytes ? packValue(checked) : checked.text(),
    ...(output.keys !== undefined && output.keys !== input.keys && { keys: checked.keys }),
    ...(output.tags !== undefined && { tags: checked.tags }),
    ...(output.headers !== undefined && output.headers !== input.headers && { headers: checked.headers }),
    ...(output.eventTime !== undefined && { eventTime: checked.eventTime }),
  };
}

export function packOutputs(outputs: Outputs, input: Envelope): WireOutput[] {
  if (outputs === null || outputs === undefined) return [];
  const list = (Array.isArray(outputs) ? outputs : [outputs]) as Output[];
  return list.map((output) => packOutput(output, input));
}

export function unpackOutput(output: WireOutput, input?: Envelope): Output {
  if (typeof output.value === 'string') return output;
  return { ...output, value: output.value === null ? input : unpackBytes(output.value) };
}

export function packError(thrown: unknown): WireError {
  const error = asError(thrown);
  const kind = error instanceof BadMessageError ? 'bad' : error instanceof HaltError ? 'halt' : 'other';
  return { kind, name: String(error.name), message: String(error.message), stack: error.stack?.toString() };
}

export function unpackError({ kind, name, message, stack }: WireError): Error {
  const error = new { bad: BadMessageError, halt: HaltError, other: Error }[kind](message);
  return Object.assign(error, { name, stack });
}
