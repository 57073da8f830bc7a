/**
 * A partition's own transactional id does not fence what it commits through a carrier. So a claim rides only on the
 * carrier that its last committed checkpoint names, and gets there only by a commit under its own id. The next owner
 * fences that id, finds the name, and fences the carrier too before it restores.
 */
import { randomBytes } from 'node:crypto';
import { asError } from '../../errors.js';
import type { Logger } from '../../log.js';
import { doubledMs } from '../../numbers.js';
import type { PartitionId } from '../port.js';
import { Carrier } from './carrier.js';
import type { Cluster } from './cluster.js';
import { carrierId } from './names.js';
import { initProducer } from './producer.js';
import { Transactor } from './transactor.js';

/** A tag starts with these random bytes, which tell carriers of one id apart, and goes on with "vertex.partition". */
const NONCE_BYTES = 8;
const FIRST_PAUSE_MS = 250;
/** Between carriers that fail. One that lasts for longer than this has not failed. */
const LONGEST_PAUSE_MS = 30_000;
const REMEMBERED_FENCES = 64;

/** Opens the carriers of one thread, one at a time, and fences those of earlier owners. */
export class Carriers {
  private current: Carrier | undefined;
  private opening = false;
  private failures = 0;
  private failedAtMs = -Infinity;
  private pauseMs = 0;
  private readonly fences = new Map<string, Promise<unknown>>();

  constructor(
    private readonly cluster: Cluster,
    private readonly pipeline: string,
    private readonly log: Logger,
    private readonly countClaims: () => number,
  ) {}

  /** The carrier that a checkpoint may name. While there is none, one is opened under the id of `sponsor`. */
  offer(sponsor: PartitionId): Carrier | undefined {
    const pausing = (): boolean => Math.abs(this.cluster.clock.now() - this.failedAtMs) < this.pauseMs;
    if (this.current === undefined && !this.opening && this.countClaims() > 1 && !pausing()) void this.open(sponsor);
    return this.current;
  }

  /** Fences any carrier that this partition has sponsored. After a reset no checkpoint is left to name it. */
  async fenceSponsored(id: PartitionId, signal: AbortSignal): Promise<void> {
    await initProducer(this.cluster, carrierId(this.pipeline, nameOf(id)), undefined, signal);
  }

  /** When this resolves, the carrier's last transaction has ended and it can begin no other. */
  async fence(tag: Buffer): Promise<void> {
    // All partitions of a lost thread name the same carrier.
    const key = tag.toString('latin1');
    let fenced = this.fences.get(key);
    if (fenced === undefined) {
      if (this.fences.size >= REMEMBERED_FENCES) this.fences.clear();
      fenced = initProducer(this.cluster, carrierId(this.pipeline, tag.toString('utf8', NONCE_BYTES)));
      this.fences.set(key, fenced);
      fenced.catch(() => this.fences.delete(key));
    }
    await fenced;
  }

  private async open(sponsor: PartitionId): Promise<void> {
    const { cluster } = this;
    const id = carrierId(this.pipeline, nameOf(sponsor));
    const openedAtMs = cluster.clock.now();
    const onRetire = (cause: Error): void => {
      this.current = undefined;
      this.failedAtMs = cluster.clock.now();
      if (this.failedAtMs - openedAtMs > LONGEST_PAUSE_MS) this.failures = 0;
      this.pauseMs = doubledMs(FIRST_PAUSE_MS, this.failures++, LONGEST_PAUSE_MS);
      this.log.debug({ id }, `partitions commit by themselves for a while, as sharing failed: ${cause.message}`);
    };
    this.opening = true;
    try {
      const tag = Buffer.concat([randomBytes(NONCE_BYTES), Buffer.from(nameOf(sponsor))]);
      this.current = new Carrier(tag, await Transactor.open(cluster, id), cluster.clock, onRetire);
    } catch (error) {
      onRetire(asError(error));
    } finally {
      this.opening = false;
    }
  }
}

const nameOf = ({ vertex, partition }: PartitionId): string => `${vertex}.${partition}`;
