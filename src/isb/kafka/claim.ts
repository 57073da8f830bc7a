import { randomBytes } from 'node:crypto';
import { unlessAborted } from '../../abort.js';
import { diskFullError, isDiskFull } from '../lmdb/store.js';
import { type Claim, type CommitUnit, MAX_STATE_KEY_BYTES, type PartitionId, type Restored } from '../port.js';
import { draftsOf } from './attachment.js';
import { RecordWriter } from './batch-writer.js';
import { type Carrier, LARGEST_RIDER_BYTES } from './carrier.js';
import { bufferTopic, transactionalId } from './names.js';
import { type Draft, pack, type Packing, sizeOf } from './packing.js';
import type { LastOffsets } from './producer.js';
import { placeOf, type TopicPartition } from './protocol.js';
import { checkpointPrefix, CLAIM_ID_BYTES, writeVertexCommit } from './state-records.js';
import { Transactor } from './transactor.js';
import { type StateHome, VertexState } from './vertex-state.js';

const RELEASE_GRACE_MS = 1000;
/** Brokers forget a transactional id that is not used, so a rider commits under its own now and then. */
const LONGEST_RIDE_MS = 600_000;

export interface ClaimHome extends StateHome {
  readonly clusterId: string;
  readonly packing: Packing;
}

export class KafkaClaim implements Claim {
  private readonly claimId = randomBytes(CLAIM_ID_BYTES);
  private readonly releasing = new AbortController();
  private readonly states = new Map<string, VertexState>();
  /** The carrier that the last committed checkpoint names, and so the only one that the next owner would fence. */
  private named: Carrier | undefined;
  private committedAloneAtMs = 0;
  private committing: Promise<void> | undefined;
  private failure: Error | undefined;
  private released: Promise<void> | undefined;

  static async open(
    home: ClaimHome,
    id: PartitionId,
    chained: readonly string[],
    signal: AbortSignal,
    onRelease: (claim: KafkaClaim) => void,
  ): Promise<KafkaClaim> {
    const ids = [id, ...chained.map((vertex) => ({ vertex, partition: id.partition }))];
    // A chained vertex's own id is fenced too, since it may have run by itself before.
    const [[transactor]] = await Promise.all([
      Promise.all(ids.map((each) => Transactor.open(home.cluster, transactionalId(home.pipeline, each), signal))),
      home.carriers.fenceSponsored(id, signal),
    ]);
    const claim = new KafkaClaim(home, id, transactor!, onRelease);
    try {
      for (const each of ids) claim.states.set(each.vertex, await VertexState.restore(home, each, signal));
      signal.throwIfAborted();
      return claim;
    } catch (error) {
      await claim.release();
      throw isDiskFull(error) ? diskFullError(home.dataDir) : error;
    }
  }

  private constructor(
    private readonly home: ClaimHome,
    private readonly id: PartitionId,
    private readonly transactor: Transactor,
    private readonly onRelease: (claim: KafkaClaim) => void,
  ) {}

  restored(vertex: string): Restored {
    return this.stateOf(vertex).restored;
  }

  mayCommit(sizeBytes: number, onTurn: () => void): boolean {
    return sizeBytes > LARGEST_RIDER_BYTES || (this.named?.mayBoard(onTurn) ?? true);
  }

  async commit(unit: CommitUnit): Promise<void> {
    if (this.failure) throw this.failure;
    if (this.released) throw new Error(`The claim of ${this.id.vertex} has been released.`);
    if (this.committing) throw new Error(`The claim of ${this.id.vertex} already has a commit in flight.`);
    try {
      await (this.committing = this.transact(unit));
    } catch (error) {
      this.failure = isDiskFull(error) ? diskFullError(this.home.dataDir) : (error as Error);
      throw this.failure;
    } finally {
      this.committing = undefined;
    }
  }

  release(): Promise<void> {
    return (this.released ??= this.close());
  }

  private async close(): Promise<void> {
    // A commit in flight gets a moment to end by itself: broken off, it would hold up readers until the next claim.
    const cancel = this.home.cluster.clock.after(RELEASE_GRACE_MS, () => this.releasing.abort());
    await this.committing?.catch(() => undefined);
    cancel();
    await Promise.all(Array.from(this.states.values(), (state) => state.close()));
    this.onRelease(this);
  }

  private async transact(unit: CommitUnit): Promise<void> {
    const carrier = this.home.carriers.offer(this.id);
    const { drafts, checkpoints } = this.encode(unit, checkpointPrefix(this.claimId, carrier?.tag));
    const lastOffsets = (await this.ride(carrier, drafts)) ?? (await this.commitAlone(drafts));
    unit.vertices.forEach((commit, index) => {
      const state = this.stateOf(commit.vertex);
      state.committed(commit.state, { offset: lastOffsets.get(placeOf(state.place))!, stored: checkpoints[index]! });
      if (commit.vertex === this.id.vertex) this.named = carrier;
    });
  }

  /** Nothing if the drafts have not been committed. */
  private ride(carrier: Carrier | undefined, drafts: readonly Draft[]): Promise<LastOffsets | undefined> | undefined {
    if (carrier === undefined || carrier !== this.named) return undefined;
    const sizeBytes = sizeOf(drafts);
    const ridingMs = Math.abs(this.home.clock.now() - this.committedAloneAtMs);
    if (sizeBytes > LARGEST_RIDER_BYTES || ridingMs > LONGEST_RIDE_MS) return undefined;
    return unlessAborted(carrier.carry(drafts, sizeBytes), this.releasing.signal);
  }

  private commitAlone(drafts: readonly Draft[]): Promise<LastOffsets> {
    this.committedAloneAtMs = this.home.clock.now();
    return this.transactor.commit(pack(drafts), this.releasing.signal);
  }

  /** `checkpoints` are the stored values, one for each of the unit's vertices. */
  private encode(unit: CommitUnit, prefix: Buffer): { drafts: Draft[]; checkpoints: Buffer[] } {
    const { pipeline, clusterId, packing } = this.home;
    const writers = new Map<string, { place: TopicPartition; writer: RecordWriter }>();
    const writerFor = (place: TopicPartition): RecordWriter => {
      let entry = writers.get(placeOf(place));
      if (!entry) writers.set(placeOf(place), (entry = { place, writer: new RecordWriter() }));
      return entry.writer;
    };
    // Even an empty commit names a partition, so that the brokers judge its epoch.
    writerFor(this.stateOf(this.id.vertex).place);
    for (const { to, bytes } of unit.frames) {
      writerFor({ topic: bufferTopic(pipeline, to.vertex), partition: to.partition }).add(null, bytes);
    }
    const checkpoints = unit.vertices.map((commit) => {
      if (commit.state.some(({ key }) => key.length < 1 || key.length > MAX_STATE_KEY_BYTES)) {
        throw new RangeError(`A state key of ${commit.vertex} must have 1 to ${MAX_STATE_KEY_BYTES} bytes.`);
      }
      return writeVertexCommit(writerFor(this.stateOf(commit.vertex).place), commit, prefix);
    });
    const drafts = unit.attachments.flatMap((attachment) => draftsOf(clusterId, attachment));
    for (const { place, writer } of writers.values()) {
      drafts.push({ topic: place.topic, partition: place.partition, batches: writer.finish(), packing });
    }
    return { drafts, checkpoints };
  }

  private stateOf(vertex: string): VertexState {
    const state = this.states.get(vertex);
    if (!state) throw new Error(`The vertex ${vertex} is not part of the claim of ${this.id.vertex}.`);
    return state;
  }
}
