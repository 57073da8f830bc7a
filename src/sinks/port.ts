import type { Clock } from '../clock.js';
import type { Attachment } from '../isb/port.js';
import type { Json } from '../json.js';
import type { Logger } from '../log.js';
import type { Envelope } from '../message/envelope.js';

/** The messages that a sink has taken since the cut before. */
export interface SinkCut {
  /** Kept in the checkpoint, and given back when the sink is opened again. It is stored, so it carries a version. */
  readonly position?: Json;
  /** Makes the messages durable. The checkpoint moves only after it. Flushes never overlap. */
  readonly flush?: () => Promise<void>;
  /** Commits together with the checkpoint. */
  readonly attachment?: Attachment;
  /** Runs once that commit has succeeded. */
  readonly committed?: () => void;
}

/**
 * One open partition of a sink that gathers messages and writes them with each commit. A sink with a result per
 * message is a `Replica` instead. `HaltError` halts the partition; any other error has it respawned.
 */
export interface Sink {
  /** Throws `BadMessageError`, having taken nothing, for a message that it can never write. */
  write(message: Envelope): void;
  /** Bytes taken since the last cut. */
  readonly sizeBytes: number;
  /** Nobody waits for its commits, so they may be few and large. */
  readonly unhurried?: boolean;
  cut(): SinkCut;
  /** Answers a request that some node addressed to this partition. */
  request?(body: unknown): Promise<unknown>;
  close(): Promise<void>;
}

export interface SinkContext {
  readonly pipeline: string;
  readonly vertex: string;
  readonly partition: number;
  /** From the last committed cut; undefined the first time. */
  readonly position: Json | undefined;
  /** True when the input comes from a buffer, so that a replay brings the same messages in the same order. */
  readonly replaysExactly: boolean;
  /** It should free what it has written, and not leave that to the collector. */
  readonly freesBytes?: boolean;
  readonly clock: Clock;
  readonly log: Logger;
  readonly signal: AbortSignal;
}
