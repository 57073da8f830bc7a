import type { Json } from '../json.js';
import { NO_TIME, type Envelope } from '../message/envelope.js';
import { Queue } from '../queue.js';
import type { Source, SourceBatch } from '../sources/port.js';
import type { SourceActivity } from '../watermark/idle-checker.js';
import type { SourceWatermark } from '../watermark/source-watermark.js';
import type { Checkpoint } from './checkpoint.js';
import { hasCredit, type Input, type InputFigures, type Signals } from './input.js';
import type { Progress } from './operator.js';

/** What a batch and a record cost beside their bytes, so that empty ones use up credit too. */
const BATCH_OVERHEAD_BYTES = 512;
const RECORD_OVERHEAD_BYTES = 8;

interface OpenBatch {
  readonly batch: SourceBatch;
  readonly sizeBytes: number;
  /** The ordinal of its first record. */
  readonly first: number;
}

export interface SourceInputOptions {
  /** Absent when the source has already ended in this run. */
  readonly source: Source | undefined;
  readonly split: string;
  readonly idPrefix: string;
  readonly readFields: ((message: Envelope) => void) | undefined;
  readonly time: SourceWatermark;
  readonly run: number;
  /** Only where no code can keep a message beyond its finish. */
  readonly freesBatches?: boolean;
  /** The id of a replay that the source was opened for. */
  readonly replay?: number;
  readonly checkpoint: Checkpoint | undefined;
}

export class SourceInput implements Input {
  readonly source: Source | undefined;
  private readonly time: SourceWatermark;
  /** The source has said that it is at its end. */
  exhausted: boolean;
  private idle = false;
  private run: number;
  private readonly unread = new Queue<OpenBatch>();
  private readonly unfinished = new Queue<OpenBatch>();
  private unreadBytes = 0;
  private heldBytes = 0;
  /** After the last batch that is wholly finished. */
  private position: Json | undefined;
  private finished: number;
  private handedOut: number;
  private fetched: number;
  private moved = true;

  constructor(private readonly options: SourceInputOptions) {
    this.source = options.source;
    this.time = options.time;
    this.run = options.run;
    this.exhausted = options.source === undefined;
    this.position = options.checkpoint?.source?.position;
    this.finished = this.handedOut = this.fetched = options.checkpoint?.counts.read ?? 0;
  }

  get hungry(): boolean {
    return !this.exhausted && hasCredit(this.unreadBytes, this.heldBytes);
  }

  get backlog(): number {
    return this.fetched - this.handedOut;
  }

  get progress(): Progress {
    const { watermark, newestEventTime } = this.time;
    return { watermark, newestEventTime, ended: this.exhausted && this.unfinished.length === 0 };
  }

  get signals(): Signals {
    return { run: this.run, idle: this.idle, probe: null };
  }

  /** Records that wait at the source or here; null if the source cannot tell. */
  get pending(): number | null {
    const atSource = this.exhausted ? 0 : (this.source?.pending ?? null);
    return atSource === null ? null : atSource + this.fetched - this.finished;
  }

  activity(free: boolean, committing: boolean): SourceActivity {
    const quiet = free && !this.exhausted && this.source?.caughtUp === true && this.fetched === this.finished;
    return { read: this.fetched, quiet, committing, hasWatermark: this.time.watermark !== NO_TIME };
  }

  advanceIdle(incrementMs: number): void {
    const before = this.time.watermark;
    this.time.advanceIdle(incrementMs);
    this.moved ||= !this.idle || this.time.watermark !== before;
    this.idle = true;
  }

  async fetch(): Promise<() => void> {
    const batch = await this.source!.read();
    return () => this.add(batch);
  }

  next(): Envelope | undefined {
    const open = this.unread.at(0);
    if (open === undefined) return undefined;
    const index = this.handedOut - open.first;
    const message = open.batch.message(index);
    message.idPrefix = this.options.idPrefix;
    message.ordinal = this.handedOut++;
    message.stamp = this.time.watermark;
    if (message.fault === undefined) this.options.readFields?.(message);
    if (index + 1 === open.batch.length) this.unreadBytes -= this.unread.shift()!.sizeBytes;
    return message;
  }

  finishTo(ordinal: number): boolean {
    this.finished = ordinal;
    let { moved } = this;
    this.moved = false;
    for (let open = this.unfinished.at(0); open && open.first + open.batch.length <= ordinal;) {
      this.position = open.batch.positionAfter(open.batch.length);
      if (open.batch.watermark !== undefined) this.time.raiseTo(open.batch.watermark);
      this.heldBytes -= open.sizeBytes;
      this.unfinished.shift();
      if (this.options.freesBatches === true) open.batch.free?.();
      open = this.unfinished.at(0);
      moved = true;
    }
    return moved;
  }

  enterRun(run: number): void {
    // A source that has ended stays in its run; its partition is opened again to look for more.
    if (!this.exhausted) this.run = Math.max(this.run, run);
  }

  origin(ordinal: number): string {
    for (const { batch, first } of this.unfinished) {
      if (ordinal >= first && ordinal < first + batch.length) return batch.origin(ordinal - first);
    }
    return `message ${this.options.idPrefix}${ordinal}-0`;
  }

  cut(): ReturnType<Input['cut']> {
    const open = this.unfinished.at(0);
    const inside = open !== undefined && this.finished > open.first;
    const position = inside ? open.batch.positionAfter(this.finished - open.first) : this.position;
    if (position !== undefined) this.source?.beforeCommit?.(position);
    const endedRun = this.progress.ended ? this.run : undefined;
    const { split, replay, checkpoint } = this.options;
    const before = checkpoint?.source;
    // A replay counts as obeyed in the very commit that stores a position from it, so a crash neither drops nor repeats it.
    const obeyed = replay !== undefined && (before?.position === undefined || position !== before.position);
    const replayed = obeyed ? replay : before?.replayed;
    return {
      stored: { source: { split, position, time: this.time.snapshot(), endedRun, replayed } },
      committed: position === undefined ? undefined : () => this.source?.afterCommit?.(position),
    };
  }

  figures(): InputFigures {
    return {};
  }

  headWatermark(): number {
    return this.time.watermark;
  }

  async close(): Promise<void> {
    await this.source?.close();
  }

  private add(batch: SourceBatch | 'end'): void {
    if (batch === 'end') {
      this.exhausted = this.moved = true;
      return;
    }
    const sizeBytes = batch.sizeBytes + BATCH_OVERHEAD_BYTES + batch.length * RECORD_OVERHEAD_BYTES;
    const open = { batch, sizeBytes, first: this.fetched };
    this.fetched += batch.length;
    this.unfinished.push(open);
    this.heldBytes += sizeBytes;
    if (batch.length === 0) return;
    this.idle = false;
    this.unread.push(open);
    this.unreadBytes += sizeBytes;
  }
}
