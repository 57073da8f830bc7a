import { type Clock, nextTurn, sleep } from '../../clock.js';
import { asError } from '../../errors.js';
import { type Draft, pack } from './packing.js';
import type { TopicPartition } from './protocol.js';
import type { LastOffsets } from './producer.js';
import { EndRefusedError, type Transactor } from './transactor.js';

/** A larger commit is worth a transaction of its own, and would hold up the small ones. */
export const LARGEST_RIDER_BYTES = 256 * 1024;
const MAX_TRIP_BYTES = 4 * 1024 * 1024;
/** One partition without a leader stops a whole transaction, and the other riders do not wait longer for it. */
const OVERDUE_MS = 2000;
/** A trip of this size shows a steady load, where the next will follow at once and name the same partitions. */
const BUSY_TRIP_BYTES = 8 * 1024;
const LONGEST_REST_MS = 12;

interface Rider {
  readonly drafts: readonly Draft[];
  readonly sizeBytes: number;
  resolve(offsets: LastOffsets | undefined): void;
  reject(error: Error): void;
}

/**
 * Carries the small commits of a thread's partitions in shared transactions, one trip after another. Under a steady
 * load a transaction for each partition would cost the node and the brokers more than the records do.
 * At the first trouble it retires for good, and its riders commit by themselves.
 */
export class Carrier {
  private readonly retiring = new AbortController();
  private readonly turns = new Set<() => void>();
  private readonly waiting: Rider[] = [];
  /** The riders of a transaction that has not been asked to commit. */
  private aboard: Rider[] = [];
  private phase: 'idle' | 'resting' | 'boarding' | 'writing' | 'ending' = 'idle';

  constructor(
    /** What a checkpoint says to name it. */
    readonly tag: Buffer,
    private readonly transactor: Transactor,
    private readonly clock: Clock,
    private readonly onRetire: (cause: Error) => void,
  ) {}

  get retired(): boolean {
    return this.retiring.signal.aborted;
  }

  /** Whether a commit that is made now leaves as soon as any could. If not, `onTurn` is called when that is so. */
  mayBoard(onTurn: () => void): boolean {
    if (this.phase === 'idle' || this.phase === 'boarding' || this.retired) return true;
    this.turns.add(onTurn);
    return false;
  }

  /** Resolves to nothing if the drafts are not committed and never will be. After a rejection that is unknown. */
  carry(drafts: readonly Draft[], sizeBytes: number): Promise<LastOffsets | undefined> {
    if (this.retired) return Promise.resolve(undefined);
    return new Promise((resolve, reject) => {
      this.waiting.push({ drafts, sizeBytes, resolve, reject });
      if (this.phase === 'idle') void this.run();
    });
  }

  private async run(): Promise<void> {
    this.phase = 'boarding';
    // All that one fetch has woken leave together.
    await nextTurn(this.clock);
    let expected: readonly TopicPartition[] = [];
    while (!this.retired && this.waiting.length + this.turns.size > 0) {
      const startMs = this.clock.now();
      const cancel = this.clock.after(OVERDUE_MS, () => this.retire(new Error(`it took over ${OVERDUE_MS} ms`)));
      expected = await this.trip(expected).catch((error: unknown) => (this.retire(asError(error)), []));
      cancel();
      this.phase = 'resting';
      // The brokers take no new transaction before they have marked this one, and its readers then need a moment too.
      const restMs = expected.length === 0 ? 0 : Math.min((this.clock.now() - startMs) / 2, LONGEST_REST_MS);
      await (restMs >= 1 ? sleep(this.clock, restMs) : nextTurn(this.clock));
    }
    this.phase = 'idle';
  }

  /** Returns the partitions that the next trip is likely to name. */
  private async trip(expected: readonly TopicPartition[]): Promise<readonly TopicPartition[]> {
    const { transactor } = this;
    const { signal } = this.retiring;
    // Before boarding, so that no record waits for this round trip.
    await transactor.begin(expected, signal);
    signal.throwIfAborted();
    this.phase = 'boarding';
    this.callTurns();
    this.phase = 'writing';
    const sizeBytes = this.board();
    const parcels = pack(this.aboard.flatMap((rider) => rider.drafts));
    const offsets = await transactor.write(parcels, signal);
    // The riders of a retired carrier are committing by themselves.
    signal.throwIfAborted();
    this.phase = 'ending';
    const riders = this.aboard.splice(0);
    try {
      await transactor.end();
    } catch (error) {
      for (const rider of riders) {
        if (error instanceof EndRefusedError) rider.resolve(undefined);
        else rider.reject(asError(error));
      }
      throw error;
    }
    for (const rider of riders) rider.resolve(offsets);
    return sizeBytes >= BUSY_TRIP_BYTES ? parcels : [];
  }

  /** Returns the bytes taken. */
  private board(): number {
    let [count, sizeBytes] = [0, 0];
    while (count < this.waiting.length && sizeBytes < MAX_TRIP_BYTES) sizeBytes += this.waiting[count++]!.sizeBytes;
    this.aboard = this.waiting.splice(0, count);
    return sizeBytes;
  }

  private callTurns(): void {
    const turns = [...this.turns];
    this.turns.clear();
    for (const onTurn of turns) onTurn();
  }

  private retire(cause: Error): void {
    if (this.retired) return;
    this.retiring.abort(cause);
    // An open transaction hides what its riders commit next. Failing this, the brokers abort it in their own time.
    if (this.phase !== 'ending') this.transactor.abandon().catch(() => undefined);
    this.onRetire(cause);
    for (const rider of [...this.aboard.splice(0), ...this.waiting.splice(0)]) rider.resolve(undefined);
    this.callTurns();
  }
}
