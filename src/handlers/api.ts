import type { Logger } from '../log.js';

export interface Message {
  /** Unique, and the same when the message is replayed after a crash. */
  readonly id: string;
  readonly keys: readonly string[];
  readonly headers: Readonly<Record<string, string>>;
  readonly value: Buffer;
  text(): string;
  json<T>(): T;
  /** Epoch milliseconds. */
  readonly eventTime: number;
  /** The source's watermark when it read this message. */
  readonly watermark: number | null;
  readonly late: boolean;
  /** 1 on the first try. */
  readonly attempt: number;
}

/** Bytes and strings go out as they are, anything else as JSON. Keys, headers and time default to the input's. */
export interface Output {
  value: unknown;
  keys?: readonly string[];
  tags?: readonly string[];
  headers?: Readonly<Record<string, string>>;
  eventTime?: number;
}

/** Nothing, or an empty list, drops the message. */
export type Outputs = Output | readonly Output[] | null | undefined;

export interface StatelessContext {
  readonly vertex: string;
  readonly partition: number;
  readonly config: unknown;
  readonly log: Logger;
  /** Aborts when the partition stops and the result is no longer wanted. */
  readonly signal: AbortSignal;
  readonly sideInput: (name: string) => Buffer;
}

export interface KeyedState<State> {
  get(): State | undefined;
  set(state: State): void;
  delete(): void;
}

export interface Context<State = unknown> extends StatelessContext {
  /** JSON state of this message's keys, committed with its outputs. In ordered vertices only. */
  readonly state: KeyedState<State>;
}

/** A map or source transformer. A synchronous one costs no promise. */
export type MapHandler<State = unknown> = (
  message: Message,
  context: Context<State>,
) => Outputs | Promise<Outputs> | AsyncIterable<Output>;

/** Answers with one entry per message, in their order. An `Error` fails that message alone. */
export interface BatchMapHandler {
  batch(messages: readonly Message[], context: StatelessContext): (Outputs | Error)[] | Promise<(Outputs | Error)[]>;
}

export interface Window {
  readonly keys: readonly string[];
  readonly start: number;
  readonly end: number;
}

/** A fold, so that a window costs one JSON value and not its messages. Session windows need `merge`. */
export interface Reducer<Sum = unknown> {
  init(): Sum;
  add(sum: Sum, message: Message, context: StatelessContext): Sum;
  merge?(earlier: Sum, later: Sum): Sum;
  result(sum: Sum, window: Window, context: StatelessContext): Outputs;
}

/** What became of one message. `onSuccess` and `serve` mean that it was written, too. */
export type SinkResult =
  'written' | 'fallback' | Error | { onSuccess: true | Pick<Output, 'value' | 'keys'> } | { serve: unknown };

/** Answers with one result per message, in their order, or with nothing when all were written. */
export type SinkHandler = (
  messages: readonly Message[],
  context: StatelessContext,
) => SinkResult[] | void | Promise<SinkResult[] | void>;

export type SideInputContext = Pick<StatelessContext, 'config' | 'log' | 'signal'> & { readonly name: string };

/** `null` broadcasts nothing, so the last value stays. */
export type SideInputHandler = (
  context: SideInputContext,
) => { value: unknown } | null | Promise<{ value: unknown } | null>;
