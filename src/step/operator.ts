import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';

/** How far event time has come on an edge. */
export interface Progress {
  /** No message still to come has an earlier stamp. `NO_TIME` before the first. */
  readonly watermark: number;
  /** Nothing more comes in this run. */
  readonly ended: boolean;
  /** The newest event time that was ever sent, or `NO_TIME`. Complete only once `ended`. */
  readonly newestEventTime: number;
}

/** Where an operator's work goes. A commit can fall between any two calls into the operator, but never inside one. */
export interface Outlet {
  /** While false, `work` finishes no further message. It is called again when there is room. */
  readonly open: boolean;
  result(output: Envelope): void;
  late(input: Envelope): void;
  /** Counts a message that is let go on purpose. */
  dropped(input: Envelope): void;
  /**
   * Gives up on a message, as `retryStrategy.onFailure` and the `failed` edge say. Where that means halting it
   * throws, so call it before changing anything for the message, and let the error pass.
   */
  failed(input: Envelope, error: Error, attempts: number): void;
  /** The oldest accepted message is done: all of its outputs and state changes have been made. */
  finished(): void;
  /** Asks for a call of `work`, after a timer or promise. Outputs and state changes are made only in there. */
  wake(): void;
}

/** Closes a reduce's windows in bounded slices, so that commits can fall between them. */
export interface WindowCloser {
  /** Whether `closeSome` would do something now. */
  readonly due: boolean;
  closeSome(): void;
  readonly openWindows: number;
}

/** The work of one vertex on one partition. Every method is synchronous. */
export interface Operator {
  /** Takes the next message, and may finish it at once. It must queue one that comes while it is `full`. */
  accept(message: Envelope): void;
  readonly full: boolean;
  /** Goes on with whatever has become possible. */
  work(): void;
  /**
   * Says how far the finished messages have brought the input, and answers with what may be published behind the
   * outputs made so far. Called often, also with unchanged progress.
   */
  advance(progress: Progress): Progress;
  readonly windows?: WindowCloser;
  /** Runs just before the state's changes are taken for a commit. Its answer is kept in the checkpoint. */
  snapshot(): Json;
  /** Cancels timers. Calls in flight are abandoned. */
  stop(): void;
}
