import { sleep } from '../../clock.js';
import { asError, HaltError } from '../../errors.js';
import { DamagedBatchError, type InBatch, isCompressed, scanBatches, unpack } from './batch-reader.js';
import { backoffMs, type Cluster } from './cluster.js';
import { fetchFrom, type Isolation, LONG_POLL_MS } from './fetcher.js';
import { listOffset } from './offsets.js';
import { check, CODE, placeOf, type TopicPartition } from './protocol.js';

const RUN_BYTES = 1024 * 1024;
/** A batch of this size is fetched alone: filling up the request would mostly bring half of the next, in vain. */
const LARGE_BATCH_BYTES = 400 * 1024;
/** Room for a marker and the header of the next batch, which tells its size. */
const LOOKAHEAD_BYTES = 256;
/** After a longer pause the topic is looked up again, since fetches alone do not show that it was replaced. */
const LONGEST_BLIND_PAUSE_MS = 1000;

/** Unpacked batches with every visible record from `fromOffset` up to `nextOffset`, and perhaps some before. */
export interface Run {
  readonly batches: readonly InBatch[];
  readonly fromOffset: number;
  readonly nextOffset: number;
  readonly sizeBytes: number;
  /** May be called, once, when nothing of this run or an earlier one is needed any more. */
  readonly done?: () => void;
}

interface CursorOptions {
  readonly from: number | 'start' | 'end';
  readonly isolation: Isolation;
  /** The topic that `from` belongs to, if that is known. */
  readonly topicId?: string;
  /** The size of a fetch and of a run, unless one batch is larger. */
  readonly runBytes?: number;
  /** While it keeps up, fetches are at least this far apart, so that a steady flow comes in fewer and larger ones. */
  readonly spacingMs?: number;
  /** Ends the message of the `HaltError` for records that are gone. */
  readonly wayOut: string;
}

/** Reads one partition in order. It holds at most one fetch that nobody has asked for yet. */
export class Cursor {
  /** The offset after the last run that was handed over; -1 until a 'start' or 'end' has been looked up. */
  position: number;
  /** The partition's end as last heard; -1 until then. */
  endOffset = -1;
  private readonly closing = new AbortController();
  private topicId: string | undefined;
  private fetchOffset: number;
  private ready: InBatch[] = [];
  private readyDone: (() => void) | undefined;
  private fetching = false;
  private failure: Error | undefined;
  private wake: (() => void) | undefined;
  private readonly runBytes: number;
  private maxBytes: number;
  private starved = 0;
  private heardMs: number;
  private askedMs = -Infinity;
  private highWatermark = Infinity;

  constructor(
    private readonly cluster: Cluster,
    private readonly place: TopicPartition,
    private readonly options: CursorOptions,
  ) {
    this.position = this.fetchOffset = typeof options.from === 'number' ? options.from : -1;
    this.topicId = options.topicId;
    this.maxBytes = this.runBytes = options.runBytes ?? RUN_BYTES;
    this.heardMs = cluster.clock.now();
    this.prefetch();
  }

  /** True if the leader has lately said that nothing lies beyond the position, not even in an open transaction. */
  get atEnd(): boolean {
    return this.position >= this.highWatermark && this.cluster.clock.now() - this.heardMs < 2 * LONG_POLL_MS;
  }

  /** Waits until the position moves. One call at a time; undefined once closed. After a rejection it may be called again. */
  async next(): Promise<Run | undefined> {
    while (!this.closed) {
      if (this.fetchOffset > this.position) return this.takeRun();
      const { failure } = this;
      this.failure = undefined;
      if (failure) throw failure;
      this.prefetch();
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    return undefined;
  }

  close(): void {
    this.closing.abort();
    this.ready = [];
    this.wake?.();
  }

  private get closed(): boolean {
    return this.closing.signal.aborted || this.cluster.closed.aborted;
  }

  private get keepsUp(): boolean {
    return this.fetchOffset >= this.endOffset;
  }

  private async takeRun(): Promise<Run> {
    const { ready, position: fromOffset } = this;
    const batches: InBatch[] = [];
    let sizeBytes = 0;
    for (const packed of ready) {
      if (sizeBytes >= this.runBytes) break;
      try {
        batches.push(isCompressed(packed) ? await unpack(packed) : packed);
      } catch (error) {
        if (batches.length > 0) break;
        throw this.explain(error);
      }
      sizeBytes += batches.at(-1)!.end - batches.at(-1)!.start;
    }
    ready.splice(0, batches.length);
    this.position = ready[0]?.baseOffset ?? this.fetchOffset;
    const done = ready.length === 0 ? this.readyDone : undefined;
    if (ready.length === 0) this.prefetch();
    return { batches, fromOffset, nextOffset: this.position, sizeBytes, done };
  }

  private prefetch(): void {
    if (this.fetching || this.closed) return;
    this.fetching = true;
    void this.fetchUntilMoved();
  }

  private async fetchUntilMoved(): Promise<void> {
    const { cluster, place } = this;
    let failingSinceMs = 0;
    for (let failures = 0; !this.closed && this.fetchOffset === this.position;) {
      try {
        await this.fetchOnce();
        failures = 0;
      } catch (error) {
        cluster.forget(place.topic);
        this.highWatermark = Infinity;
        if (failures === 0) failingSinceMs = cluster.clock.now();
        this.failure = cluster.giveUp(
          `read ${placeOf(place)}`,
          this.explain(error),
          cluster.clock.now() - failingSinceMs,
        );
        if (this.failure) break;
        await sleep(cluster.clock, backoffMs(failures++), this.closing.signal);
      }
    }
    this.fetching = false;
    this.wake?.();
  }

  private async fetchOnce(): Promise<void> {
    const { cluster, place } = this;
    const { from, isolation, wayOut, spacingMs = 0 } = this.options;
    if (this.position < 0) {
      this.position = this.fetchOffset = await listOffset(cluster, place, from, isolation, this.closing.signal);
    }
    const earlyMs = this.askedMs + spacingMs - cluster.clock.now();
    if (earlyMs > 0 && this.keepsUp) await sleep(cluster.clock, Math.min(earlyMs, spacingMs));
    this.askedMs = cluster.clock.now();
    if (cluster.clock.now() - this.heardMs > LONGEST_BLIND_PAUSE_MS) cluster.forget(place.topic);
    const { broker, epoch, topicId } = await cluster.leader(place);
    if ((this.topicId ??= topicId) !== topicId) throw replacedError(place.topic, wayOut);
    const { fetchOffset: offset, maxBytes, starved } = this;
    const want = {
      topic: place.topic,
      partition: place.partition,
      offset,
      leaderEpoch: epoch,
      maxBytes,
      starved,
      urgent: this.highWatermark === Infinity,
    };
    const fetched = await fetchFrom(cluster, broker, isolation, want);
    this.heardMs = cluster.clock.now();
    if (fetched.code === CODE.OFFSET_OUT_OF_RANGE) return this.outOfRange();
    check(fetched.code, placeOf(place));
    if (this.closed) return;
    const { batches, nextOffset, cutBatchBytes } = scanBatches(fetched.bytes, offset, fetched.aborted);
    this.endOffset = fetched.endOffset;
    this.highWatermark = fetched.highWatermark;
    this.ready = batches;
    this.readyDone = fetched.done;
    this.fetchOffset = nextOffset;
    this.starved = nextOffset === offset && fetched.endOffset > offset ? starved + 1 : 0;
    if (cutBatchBytes >= LARGE_BATCH_BYTES) this.maxBytes = cutBatchBytes + LOOKAHEAD_BYTES;
    else if (nextOffset > offset) this.maxBytes = this.runBytes;
  }

  private async outOfRange(): Promise<void> {
    const { cluster, place, position } = this;
    const { from, wayOut } = this.options;
    const { signal } = this.closing;
    if ((await cluster.describe(place.topic, signal)).id !== this.topicId) throw replacedError(place.topic, wayOut);
    const startOffset = await listOffset(cluster, place, 'start', 'uncommitted', signal);
    if (position < startOffset && from === 'start' && this.endOffset < 0) {
      // Nothing has been read yet, and the oldest record that is kept has become another.
      this.position = this.fetchOffset = startOffset;
      return;
    }
    const trouble =
      position < startOffset
        ? `offsets ${position} to ${startOffset - 1} were deleted, by retention or by hand, before they had been read`
        : `the partition ends before offset ${position}, up to which it had been read, so the brokers have lost records`;
    throw new HaltError(`Cannot read ${placeOf(place)}: ${trouble}. ${wayOut}`);
  }

  private explain(error: unknown): Error {
    return error instanceof DamagedBatchError ? damageError(this.place, error) : asError(error);
  }
}

export function replacedError(topic: string, wayOut: string): HaltError {
  return new HaltError(
    `The Kafka topic ${topic} was deleted and created again, so our position in it is void. ${wayOut}`,
  );
}

export function damageError(place: TopicPartition, error: DamagedBatchError): HaltError {
  return new HaltError(
    `In ${placeOf(place)} ${error.message}. Check the broker's disk, or lead the partition from another replica, then start again.`,
  );
}
