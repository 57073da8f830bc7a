import type { Clock } from '../clock.js';
import type { Json } from '../json.js';
import type { Logger } from '../log.js';
import type { Envelope } from '../message/envelope.js';
import type { ReplayPoint } from './replay.js';

/** A run of records, best kept as the bytes that were read plus offsets. It may be empty, to move the position. */
export interface SourceBatch {
  readonly length: number;
  readonly sizeBytes: number;
  /** The source's watermark rises to this once the batch is done. */
  readonly watermark?: number;
  /** Called once for each index, in rising order. A record that cannot be read is an envelope with a `fault`. */
  message(index: number): Envelope;
  /** Where to resume once the first `count` records are done, for `count` from 1 to `length`, or 0 if it is empty. */
  positionAfter(count: number): Json;
  /** The record's place for a person, such as "in.jsonl line 7". */
  origin(index: number): string;
  /** Nothing will look at this batch, an earlier one or their messages again. */
  free?(): void;
}

/** One open partition of a source. `HaltError` halts it; any other error has it opened again from its checkpoint. */
export interface Source {
  /**
   * Waits for records and returns about a megabyte at most, or 'end'. One call at a time.
   * After `close` its outcome is ignored.
   */
  read(): Promise<SourceBatch | 'end'>;
  /** True only while a `read` waits and the source knows that it has handed over all that there is. */
  readonly caughtUp: boolean;
  /** Records not yet handed over, as last known; null if the source cannot tell. */
  readonly pending: number | null;
  /** Runs just before this position is committed. Changes that it makes to the state are in the same commit. */
  beforeCommit?(position: Json): void;
  /** The position is durable: acknowledge up to it. */
  afterCommit?(position: Json): void;
  /** Answers a request that some node addressed to this partition. */
  request?(body: unknown): Promise<unknown>;
  close(): Promise<void>;
}

export interface SourceContext {
  readonly pipeline: string;
  readonly vertex: string;
  readonly partition: number;
  /** Which part of the source this partition reads: one of the names that the source listed, or '' if it lists none. */
  readonly split: string;
  /** The split appeared in a topic that the source was reading already, so all that it holds is new. */
  readonly gained?: boolean;
  /** The last committed position; undefined the first time. It is stored, so it carries a version. */
  readonly position: Json | undefined;
  /** Go back from `position` to this point. A source that lies before it stays where it is. */
  readonly replayFrom?: ReplayPoint;
  /** The present end of the source is its end. */
  readonly toEnd: boolean;
  readonly maxMessageBytes: number;
  readonly readBatchSize: number;
  /** What to ask for in one read, where that is counted in bytes. A larger record must still come. */
  readonly readBytes?: number;
  readonly clock: Clock;
  readonly log: Logger;
  /** Aborts when the partition stops. */
  readonly signal: AbortSignal;
}
