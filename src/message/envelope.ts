import type { Message } from '../handlers/api.js';
import type { Json } from '../json.js';
import { copyBytes } from './bytes.js';
import { JsonReader } from './json-reader.js';
import { Keys } from './keys.js';

/** Stands for "no watermark yet" and "no event yet". It is below every time, so `Math.max` needs no special case. */
export const NO_TIME = -Infinity;

export type Headers = Readonly<Record<string, string>>;
export const NO_HEADERS: Headers = Object.freeze({});
export const NO_TAGS: readonly string[] = Object.freeze([]);
const NO_BYTES = Buffer.alloc(0);
const jsonReader = new JsonReader();

/** What few messages carry. Handlers do not see it, and outputs inherit it. */
export interface Baggage {
  /** A sidecar's `Metadata` message, encoded. */
  readonly metadata: Buffer | null;
  /** Ties the message to the served request that it descends from. */
  readonly trace: string | null;
}

/**
 * A message inside a step: a lazy view of bytes that it shares with its batch, or of the text that a handler made.
 * Headers objects are frozen and shared; giving neighbours the same object makes them free to encode.
 */
export class Envelope implements Message {
  keySet: Keys = Keys.NONE;
  headers: Headers = NO_HEADERS;
  /** The source's watermark when it read the message. */
  stamp = NO_TIME;
  late = false;
  attempt = 1;
  /** They steer one hop and are not stored. */
  tags: readonly string[] = NO_TAGS;
  baggage: Baggage | null = null;
  /** Why a source could not read this record. It then takes the `failed` edge at once. */
  fault: string | undefined = undefined;
  /** False when `eventTime` is only a stand-in, which must not move the watermark. */
  timed = true;
  /** The parts of `id`, set by the step: who read it, how many it had read before, and which output of that it is. */
  idPrefix = '';
  ordinal = 0;
  idSuffix = '-0';

  private constructor(
    /** Holds the value from `start` to `end`, unless `valueText` does. */
    public bytes: Buffer,
    public start: number,
    public end: number,
    public valueText: string | undefined,
    public eventTime: number,
  ) {}

  static ofBytes(bytes: Buffer, start: number, end: number, eventTime: number): Envelope {
    return new Envelope(bytes, start, end, undefined, eventTime);
  }

  static ofText(text: string, eventTime: number): Envelope {
    return new Envelope(NO_BYTES, 0, 0, text, eventTime);
  }

  /** The same message, to be changed without touching this one. */
  copy(): Envelope {
    const copy = new Envelope(this.bytes, this.start, this.end, this.valueText, this.eventTime);
    copy.inherit(this);
    return copy;
  }

  /** Takes all that an output keeps of its input, apart from the value and the time. */
  inherit(input: Envelope): void {
    this.keySet = input.keySet;
    this.headers = input.headers;
    this.stamp = input.stamp;
    this.late = input.late;
    this.baggage = input.baggage;
    this.timed = input.timed;
    this.idPrefix = input.idPrefix;
    this.ordinal = input.ordinal;
    this.idSuffix = input.idSuffix;
  }

  get id(): string {
    return `${this.idPrefix}${this.ordinal}${this.idSuffix}`;
  }

  get keys(): readonly string[] {
    return this.keySet.list;
  }

  get watermark(): number | null {
    return this.stamp === NO_TIME ? null : this.stamp;
  }

  /** A copy, so that a handler which changes it cannot spoil a retry or a dead letter. */
  get value(): Buffer {
    if (this.valueText !== undefined) return Buffer.from(this.valueText);
    const copy = Buffer.allocUnsafe(this.end - this.start);
    this.bytes.copy(copy, 0, this.start, this.end);
    return copy;
  }

  get sizeBytes(): number {
    return this.valueText === undefined ? this.end - this.start : Buffer.byteLength(this.valueText);
  }

  /** No less than `sizeBytes`, and known without looking at the text. */
  get maxSizeBytes(): number {
    return this.valueText === undefined ? this.end - this.start : this.valueText.length * 3;
  }

  /** Writes the value where there is room for `maxSizeBytes`, and returns its size. `view` is of `target`. */
  writeValue(target: Buffer, view: DataView, offset: number): number {
    if (this.valueText !== undefined) return target.write(this.valueText, offset);
    copyBytes(this.bytes, this.start, this.end, target, view, offset);
    return this.end - this.start;
  }

  text(): string {
    return this.valueText ?? this.bytes.toString('utf8', this.start, this.end);
  }

  json<T>(): T {
    return (usualJsonOf(this) ?? JSON.parse(this.text())) as T;
  }
}

/** The value as an object, if it is a record that can be read straight from its bytes. */
export function usualJsonOf({ valueText, bytes, start, end }: Envelope): Json | undefined {
  return valueText === undefined ? jsonReader.read(bytes, start, end) : undefined;
}
