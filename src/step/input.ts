import type { PartitionId } from '../isb/port.js';
import type { Envelope } from '../message/envelope.js';
import type { Probe } from '../message/frame-schema.js';
import type { Checkpoint } from './checkpoint.js';
import type { Progress } from './operator.js';

/** More is fetched while less than this waits unread… */
const READ_AHEAD_BYTES = 768 * 1024;
/** …and less than this is held, unread or in flight. */
const CREDIT_BYTES = 32 * 1024 * 1024;

export function hasCredit(unreadBytes: number, heldBytes: number): boolean {
  return unreadBytes < READ_AHEAD_BYTES && heldBytes < CREDIT_BYTES;
}

/** What a step's barriers say beside the progress of each of its vertices. */
export interface Signals {
  readonly run: number;
  readonly idle: boolean;
  readonly probe: Probe | null;
}

export interface InputFigures {
  /** Of the processors that write to the buffer. */
  readonly received?: { readonly frames: number; readonly messages: number };
  readonly position?: number;
  readonly heldBy?: PartitionId & { readonly idle: boolean };
}

/** The messages of one buffer partition or source partition, from fetched to finished. */
export interface Input {
  /** Whether the credit allows a `fetch`. */
  readonly hungry: boolean;
  /** Waits for more, one call at a time. The action that it resolves to takes it in. */
  fetch(): Promise<() => void>;
  /** Messages fetched and not yet handed out. */
  readonly backlog: number;
  next(): Envelope | undefined;
  /**
   * Notes that the messages before this ordinal are finished. `sentIntoCycle` counts their outputs that stay on the
   * vertex's cycle. Returns whether the position or the progress has moved other than by those messages.
   */
  finishTo(ordinal: number, sentIntoCycle: number): boolean;
  readonly progress: Progress;
  readonly signals: Signals;
  enterRun(run: number): void;
  /** The place of an unfinished message, for a person. */
  origin(ordinal: number): string;
  /** The part of the checkpoint for the finished messages, and what to do once it is committed. */
  cut(): { stored: Pick<Checkpoint, 'buffer' | 'source'>; committed?: () => void };
  figures(): InputFigures;
  /** At the newest offset that has been fetched. */
  headWatermark(): number;
  close(): Promise<void>;
}
