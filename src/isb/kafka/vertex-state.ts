import { join } from 'node:path';
import { unlessAborted } from '../../abort.js';
import type { Clock } from '../../clock.js';
import { messageOf } from '../../errors.js';
import type { Logger } from '../../log.js';
import type { PartitionId, Restored, StateChange } from '../port.js';
import { RecordWalker } from './batch-reader.js';
import type { Carriers } from './carriers.js';
import type { Cluster } from './cluster.js';
import { Cursor, type Run } from './cursor.js';
import { stateTopic } from './names.js';
import { listOffset, topicSettings } from './offsets.js';
import { placeOf, type TopicPartition } from './protocol.js';
import { StateCache } from './state-cache.js';
import { carrierTagOf, checkFormat, checkpointOf, KIND } from './state-records.js';
import type { Seal } from './state-seal.js';

const TOMBSTONE_SETTING = 'delete.retention.ms';
/** A restore that stands still for this long is waiting for a transaction that another producer has left open. */
const STALL_LIMIT_MS = 120_000;

export interface StateHome {
  readonly cluster: Cluster;
  readonly carriers: Carriers;
  readonly pipeline: string;
  readonly incarnation: string;
  readonly dataDir: string;
  readonly log: Logger;
  readonly clock: Clock;
}

interface CheckpointRecord {
  readonly offset: number;
  readonly stored: Buffer;
}

/** The state partition of one claimed vertex, and its local copy. */
export class VertexState {
  private last: CheckpointRecord | undefined;
  private currentAtMs = 0;
  private topicId = '';
  /** How far the restore has read. */
  private position = 0;
  /** False while the copy holds part of a commit. */
  private whole = false;

  /** Call it after fencing the partition's own id. It fences the carrier that the earlier owner may ride on. */
  static async restore(home: StateHome, id: PartitionId, signal: AbortSignal): Promise<VertexState> {
    const { cache, sealed } = await StateCache.open(join(home.dataDir, 'state-cache', `${id.vertex}.${id.partition}`));
    const state = new VertexState(
      home,
      { topic: stateTopic(home.pipeline, id.vertex), partition: id.partition },
      cache,
    );
    try {
      await state.catchUp(sealed, signal);
      return state;
    } catch (error) {
      await state.close();
      throw error;
    }
  }

  private constructor(
    private readonly home: StateHome,
    readonly place: TopicPartition,
    private readonly cache: StateCache,
  ) {}

  get restored(): Restored {
    return { checkpoint: this.last && checkpointOf(this.last.stored), state: this.cache };
  }

  committed(changes: readonly StateChange[], checkpoint: CheckpointRecord): void {
    this.whole = false;
    for (const { key, value } of changes) this.cache.put(key.toString('latin1'), value);
    this.last = checkpoint;
    this.currentAtMs = this.home.clock.now();
    this.whole = true;
  }

  async close(): Promise<void> {
    const { last, topicId, currentAtMs, home } = this;
    const seal = last && {
      incarnation: home.incarnation,
      topicId,
      checkpointOffset: last.offset,
      checkpoint: last.stored.toString('base64'),
      currentAtMs,
    };
    await this.cache.close(this.whole ? seal : undefined).catch((error: unknown) => {
      home.log.debug({ state: placeOf(this.place) }, `the state cache was not kept: ${messageOf(error)}`);
    });
  }

  private async catchUp(sealed: Seal | undefined, signal: AbortSignal): Promise<void> {
    const { cluster, log } = this.home;
    this.topicId = (await cluster.describe(this.place.topic, signal)).id;
    const startOffset = await listOffset(cluster, this.place, 'start', 'uncommitted', signal);
    this.currentAtMs = this.home.clock.now();
    let doubt: string | undefined;
    if (sealed) {
      doubt = await this.findDoubt(sealed, startOffset, signal);
      if (doubt === undefined && !(await this.resume(sealed, signal))) doubt = 'its checkpoint is not in the topic';
    }
    if (doubt !== undefined) {
      log.info({ state: placeOf(this.place) }, `rebuilding the state cache, because ${doubt}`);
      this.last = undefined;
      await this.cache.clear();
    }
    if (!sealed || doubt !== undefined) this.position = startOffset;
    await this.readToEnd(signal);
    this.whole = true;
  }

  /** The end counts only if it was listed after the carrier of the last checkpoint had been fenced. */
  private async readToEnd(signal: AbortSignal): Promise<void> {
    const { cluster, carriers } = this.home;
    for (let fenced: Buffer | undefined; ;) {
      const endOffset = await this.listEnd(signal);
      // No further at first, since an open transaction may be that of the carrier, which only the fence ends.
      if (this.position < endOffset)
        await this.readTo(await listOffset(cluster, this.place, 'end', 'committed', signal), signal);
      const tag = this.last && carrierTagOf(this.last.stored);
      if (tag !== undefined && fenced?.equals(tag) !== true) {
        await unlessAborted(carriers.fence((fenced = tag)), signal);
      } else if (this.position < endOffset) {
        await this.readTo(this.position + 1, signal);
      } else {
        return;
      }
    }
  }

  /** The committed end would stop at any open transaction, and hide what has been committed behind it. */
  private listEnd(signal: AbortSignal): Promise<number> {
    return listOffset(this.home.cluster, this.place, 'end', 'uncommitted', signal);
  }

  private async findDoubt(sealed: Seal, startOffset: number, signal: AbortSignal): Promise<string | undefined> {
    const { cluster, incarnation } = this.home;
    if (sealed.incarnation !== incarnation || sealed.topicId !== this.topicId) return 'it is from another incarnation';
    if (sealed.checkpointOffset >= (await this.listEnd(signal))) return 'it is ahead of the last commit';
    if (sealed.checkpointOffset < startOffset) return 'the topic no longer reaches back to it';
    const settings = await topicSettings(cluster, this.place.topic, [TOMBSTONE_SETTING], signal);
    const ageMs = Math.abs(this.home.clock.now() - sealed.currentAtMs);
    // Half, to allow for clocks that differ and for the time that catching up takes.
    return ageMs < Number(settings.get(TOMBSTONE_SETTING) ?? 0) / 2 ? undefined : 'it may have missed deletions';
  }

  /** Once compaction has removed the sealed checkpoint, nothing shows that the topic still continues this copy. */
  private async resume(sealed: Seal, signal: AbortSignal): Promise<boolean> {
    this.position = sealed.checkpointOffset;
    const first = await this.readTo(this.position + 1, signal);
    return first?.offset === sealed.checkpointOffset && first.stored.toString('base64') === sealed.checkpoint;
  }

  /** It may read further. Returns the first checkpoint that it met. */
  private async readTo(endOffset: number, signal: AbortSignal): Promise<CheckpointRecord | undefined> {
    if (this.position >= endOffset) return undefined;
    const { cluster } = this.home;
    const { topicId, place } = this;
    const wayOut = 'Start again to restore what the topic holds now, or reset the pipeline.';
    const cursor = new Cursor(cluster, place, { from: this.position, isolation: 'committed', topicId, wayOut });
    const stop = (): void => cursor.close();
    signal.addEventListener('abort', stop);
    let first: CheckpointRecord | undefined;
    try {
      while (cursor.position < endOffset) {
        signal.throwIfAborted();
        const cancel = cluster.clock.after(STALL_LIMIT_MS, stop);
        const run = await cursor.next().finally(cancel);
        signal.throwIfAborted();
        if (!run) {
          throw new Error(
            `The restore of ${placeOf(place)} stopped at offset ${cursor.position}. ` +
              'If another producer has left a transaction open there, abort it with kafka-transactions.sh.',
          );
        }
        const firstOfRun = this.apply(run);
        first ??= firstOfRun;
        this.position = run.nextOffset;
      }
      return first;
    } finally {
      signal.removeEventListener('abort', stop);
      stop();
    }
  }

  private apply(run: Run): CheckpointRecord | undefined {
    const record = new RecordWalker(run.batches, run.fromOffset);
    const origin = (): string => `${placeOf(this.place)} offset ${record.offset}`;
    let first: CheckpointRecord | undefined;
    while (record.next()) {
      const { bytes, keyStart, keyEnd, valueStart, valueEnd } = record;
      const kind = keyEnd - keyStart > 1 ? bytes[keyStart] : undefined;
      checkFormat(kind, valueStart < 0 ? undefined : valueEnd > valueStart ? bytes[valueStart] : 0, origin);
      if (kind === KIND.checkpoint) {
        this.last = { offset: record.offset, stored: Buffer.from(record.value()!) };
        first ??= this.last;
      } else {
        const value = valueStart < 0 ? null : Buffer.from(bytes.subarray(valueStart + 1, valueEnd));
        this.cache.put(bytes.toString('latin1', keyStart + 1, keyEnd), value);
      }
    }
    return first;
  }
}
