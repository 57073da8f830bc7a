import { HaltError } from '../errors.js';
import type { Json } from '../json.js';
import type { StoredCycleEnd } from '../watermark/cycle-end.js';
import type { StoredTable } from '../watermark/processor-table.js';
import type { StoredSourceWatermark } from '../watermark/source-watermark.js';
import type { RateLevel } from './rate-limiter.js';
import type { Suspicion } from './crash-watch.js';

const CHECKPOINT_VERSION = 1;

export interface Counts {
  /** Inputs that are finished. */
  read: number;
  written: number;
  late: number;
  failed: number;
  dropped: number;
}

export function noCounts(): Counts {
  return { read: 0, written: 0, late: 0, failed: 0, dropped: 0 };
}

/** What one processor has sent to each partition of one buffer. */
export interface Sent {
  readonly messages: readonly number[];
  readonly frames: readonly number[];
}

export interface StoredBufferInput {
  /** The next frame, of which the first `skip` messages are finished. */
  readonly position: number;
  readonly skip: number;
  readonly table: StoredTable;
  readonly cycle?: StoredCycleEnd;
}

export interface StoredSourceInput {
  readonly split: string;
  readonly position?: Json;
  readonly time: StoredSourceWatermark;
  /** The run in which the source came to its end. */
  readonly endedRun?: number;
  /** The id of the last replay that `position` has obeyed. */
  readonly replayed?: number;
}

/** All that one partition of one vertex needs, beside its keyed state, to go on after a crash. */
export interface Checkpoint {
  readonly topologyVersion: number;
  readonly counts: Counts;
  readonly sent: Readonly<Record<string, Sent>>;
  /** The published watermark, and the newest event time sent. */
  readonly watermark: number | null;
  readonly newestEventTime: number | null;
  readonly operator: Json;
  readonly buffer?: StoredBufferInput;
  readonly source?: StoredSourceInput;
  readonly sink?: Json;
  readonly rate?: RateLevel;
  readonly suspicion?: Suspicion;
}

export function encodeCheckpoint(checkpoint: Checkpoint): Buffer {
  return Buffer.from(JSON.stringify({ version: CHECKPOINT_VERSION, ...checkpoint }));
}

export function decodeCheckpoint(bytes: Buffer | undefined): Checkpoint | undefined {
  if (bytes === undefined) return undefined;
  const { version, ...checkpoint } = JSON.parse(bytes.toString()) as Checkpoint & { version: number };
  if (version === CHECKPOINT_VERSION) return checkpoint;
  throw new HaltError(
    `A checkpoint has format version ${version}, and this release reads version ${CHECKPOINT_VERSION}. ` +
      'Run the release that wrote it, or a later one.',
  );
}
