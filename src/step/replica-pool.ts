import { asError } from '../errors.js';
import type { Replica } from '../handlers/replica.js';
import type { Logger } from '../log.js';

export interface Seat {
  readonly replica: Replica;
  readonly index: number;
  calls: number;
  /** Its one call wants no company. */
  reserved: boolean;
}

export interface PoolOptions {
  /** Calls at once on one replica that takes single messages. */
  readonly concurrency: number;
  readonly log: Logger;
  start(index: number, signal: AbortSignal): Promise<Replica>;
  onResize(): void;
}

/** The replicas of one vertex on one thread. A replica that is scaled away finishes its calls first. */
export class ReplicaPool {
  /** Whether the replicas take batches; known once one has started. */
  batched = false;
  private readonly seats: Seat[] = [];
  private readonly leaving = new Set<Seat>();
  private readonly starting = new Map<number, Promise<void>>();
  private readonly stopping = new Set<Promise<void>>();
  /** Those who found no seat, and whether each wants one alone. */
  private readonly waiters = new Map<() => void, boolean>();
  private waitingAlone = 0;
  private readonly abort = new AbortController();
  private failure: Error | undefined;

  constructor(
    private wanted: number,
    private readonly options: PoolOptions,
  ) {}

  get size(): number {
    return this.seats.length;
  }

  resize(wanted: number): void {
    if (wanted === this.wanted) return;
    this.wanted = wanted;
    this.adjust();
  }

  /** Starts the replicas that are missing, and rejects if that leaves none. */
  async fill(): Promise<void> {
    this.adjust();
    while (this.seats.length === 0 && this.starting.size > 0) await Promise.race(this.starting.values());
    this.throwIfBroken();
  }

  /** A free seat, or else `wake` is called when there may be one. */
  acquire(alone: boolean, wake: () => void): Seat | undefined {
    if (this.waiters.size > 0) this.forget(wake);
    const seat = this.freeSeat(alone);
    if (seat !== undefined) {
      seat.calls++;
      seat.reserved = alone;
      return seat;
    }
    this.throwIfBroken();
    this.waiters.set(wake, alone);
    if (alone) this.waitingAlone++;
    return undefined;
  }

  release(seat: Seat): void {
    seat.calls--;
    seat.reserved = false;
    if (this.leaving.size > 0 && seat.calls === 0 && this.leaving.has(seat)) this.retire(seat);
    if (this.waiters.size > 0) this.wakeWaiters();
  }

  forget(wake: () => void): void {
    if (this.waiters.get(wake) === true) this.waitingAlone--;
    this.waiters.delete(wake);
  }

  async stop(): Promise<void> {
    this.abort.abort();
    this.resize(0);
    await Promise.all(this.starting.values());
    for (const seat of this.leaving) this.retire(seat);
    await Promise.all(this.stopping);
  }

  private freeSeat(alone: boolean): Seat | undefined {
    // Those who want a seat alone go first, or it would never run empty for them.
    if (!alone && this.waitingAlone > 0) return undefined;
    let best: Seat | undefined;
    for (const seat of this.seats) {
      if (!seat.reserved && (best === undefined || seat.calls < best.calls)) best = seat;
    }
    const limit = alone || this.batched ? 1 : this.options.concurrency;
    return best !== undefined && best.calls < limit ? best : undefined;
  }

  private get broken(): boolean {
    return this.failure !== undefined && this.seats.length + this.starting.size === 0 && this.wanted > 0;
  }

  private throwIfBroken(): void {
    if (this.broken) throw this.failure!;
  }

  private adjust(): void {
    const taken = new Set([...this.seats.map((seat) => seat.index), ...this.starting.keys()]);
    for (let index = 0; index < this.wanted; index++) {
      if (!taken.has(index)) this.starting.set(index, this.start(index));
    }
    for (const seat of this.seats.filter(({ index }) => index >= this.wanted)) {
      this.seats.splice(this.seats.indexOf(seat), 1);
      this.leaving.add(seat);
      if (seat.calls === 0) this.retire(seat);
      this.options.onResize();
    }
  }

  private async start(index: number): Promise<void> {
    // Whatever `start` does, the caller has noted this start before it can end.
    await Promise.resolve();
    try {
      const replica = await this.options.start(index, this.abort.signal);
      const seat = { replica, index, calls: 0, reserved: false };
      this.batched = replica.kind === 'batch';
      this.failure = undefined;
      if (index < this.wanted) this.seats.push(seat);
      else this.retire(seat);
    } catch (error) {
      this.failure = asError(error);
      if (this.seats.length > 0) this.options.log.warn(`Replica ${index} did not start: ${this.failure.message}`);
    }
    this.starting.delete(index);
    this.options.onResize();
    this.wakeWaiters();
  }

  private retire(seat: Seat): void {
    this.leaving.delete(seat);
    const stopped = seat.replica
      .stop()
      .catch((error) => this.options.log.warn(`Replica ${seat.index} did not stop cleanly: ${asError(error).message}`))
      .finally(() => this.stopping.delete(stopped));
    this.stopping.add(stopped);
  }

  /** In the order in which they came, so that the partitions of a vertex take turns. */
  private wakeWaiters(): void {
    for (const [wake, alone] of [...this.waiters]) {
      if (!this.waiters.has(wake) || (this.freeSeat(alone) === undefined && !this.broken)) continue;
      this.forget(wake);
      wake();
    }
  }
}
