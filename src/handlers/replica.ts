import type { Clock } from '../clock.js';
import type { Logger } from '../log.js';
import type { Envelope } from '../message/envelope.js';
import type { Context, Output, Outputs, StatelessContext, Window } from './api.js';

/** An output with what only sidecars set. */
export interface ReplicaOutput extends Output {
  /** Numaflow's `Metadata` message, encoded. It travels with the message, unread. */
  metadata?: Buffer;
}

/** A sink's replica answers like a map: no output means written, and these tags send an output on. */
export const SINK_TAGS = { fallback: 'fallback', onSuccess: 'onSuccess', serve: 'serve' } as const;

interface Stoppable {
  /** Called once no call is in flight, or when their results are no longer wanted. */
  stop(): Promise<void>;
}

/** Takes one message a call, and any number of calls at once. */
export interface SingleReplica extends Stoppable {
  readonly kind: 'single';
  call(message: Envelope, context: Context): Outputs | Promise<Outputs> | AsyncIterable<Output>;
}

/** Takes one batch at a time, and answers with one entry per message. */
export interface BatchReplica extends Stoppable {
  readonly kind: 'batch';
  call(messages: readonly Envelope[], context: StatelessContext): Promise<(Outputs | Error)[]>;
}

/**
 * One running instance of a map's, transformer's or sink's code. Order, retries and dead letters are the caller's job.
 * One that lives in another thread or process rejects the calls in flight with `ReplicaLostError` when it dies,
 * restarts itself with back-off, and makes later calls wait until it is ready.
 */
export type Replica = SingleReplica | BatchReplica;

export interface WindowMessages {
  readonly window: Window;
  /** In arrival order, read from the state as they are asked for. */
  messages(): Iterable<Envelope>;
}

/** A reducer whose state we cannot see. A window's messages are kept, and handed over when it closes. */
export interface ReplayReducer extends Stoppable {
  /** Gets different keys' windows of one start and end, and answers with the results of them all. */
  reduce(windows: readonly WindowMessages[], context: StatelessContext): Promise<ReplicaOutput[]>;
}

/** The values of side inputs, as this thread last heard of them. */
export interface SideInputValues {
  get(name: string): Buffer | undefined;
  /** Returns the function that ends the subscription. */
  onChange(listener: (name: string) => void): () => void;
}

export interface ReplicaEnvironment {
  readonly pipeline: string;
  readonly vertex: string;
  readonly replica: number;
  /** The node's data folder. */
  readonly dataDir: string;
  readonly sideInputNames: readonly string[];
  readonly sideInputs: SideInputValues;
  readonly clock: Clock;
  readonly log: Logger;
  /** Aborts a start that is no longer wanted. */
  readonly signal: AbortSignal;
}
