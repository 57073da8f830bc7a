import type { Cancel, Clock } from '../clock.js';
import { asError, BadMessageError, HaltError, ReplicaLostError } from '../errors.js';
import type { Context, Output, Outputs, StatelessContext } from '../handlers/api.js';
import type { BatchReplica, SingleReplica } from '../handlers/replica.js';
import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';
import { toEnvelope, toEnvelopes, undoChanges } from '../message/outputs.js';
import { Queue } from '../queue.js';
import type { VertexPlan } from '../topology/plan.js';
import { TurnoverMap } from '../turnover-map.js';
import { AttemptState, Flight, UNCHANGED, type StateAccess, type StateUpdate } from './flight.js';
import type { Operator, Outlet, Progress } from './operator.js';
import type { Verdict } from './quarantine.js';
import type { ReplicaPool, Seat } from './replica-pool.js';
import { retryDelayMs } from './retry.js';

/** Messages that may have been accepted behind the oldest unfinished one, and the bytes of their outputs. */
const MAX_FLIGHTS = 16_384;
const MAX_HELD_BYTES = 32 * 1024 * 1024;
/** A streaming handler's outputs for one message are committed together, so they wait in memory. */
const MAX_STREAMED_BYTES = 256 * 1024 * 1024;
const OUTPUT_OVERHEAD_BYTES = 200;

export interface MapOperatorOptions {
  readonly vertex: VertexPlan;
  readonly pool: ReplicaPool;
  readonly state: StateAccess;
  readonly outlet: Outlet;
  readonly context: StatelessContext;
  readonly clock: Clock;
  readonly random: () => number;
  /** In quarantine this judges the loss of a replica, and the retry strategy does not. */
  readonly verdict?: Verdict;
}

/**
 * Runs messages on replicas, as many at once as the vertex's order allows, and finishes them in input order. So what
 * is finished is always a prefix of the input, with just that prefix's outputs and state changes.
 */
export class MapOperator implements Operator {
  private readonly flights = new Queue<Flight>();
  /** Those that only lack a seat. */
  private readonly ready = new Queue<Flight>();
  /** Under order by key: the last unfinished flight of each key. */
  private readonly lastOfKey = new TurnoverMap<string, Flight>();
  private readonly retries = new Set<Cancel>();
  private readonly order: VertexPlan['order'];
  private readonly pool: ReplicaPool;
  private readonly outlet: Outlet;
  private heldBytes = 0;
  private stopped = false;
  private readonly wake = (): void => this.outlet.wake();

  constructor(private readonly options: MapOperatorOptions) {
    this.order = options.vertex.order;
    this.pool = options.pool;
    this.outlet = options.outlet;
  }

  get full(): boolean {
    if (this.order === 'partition') return this.flights.length > 0;
    const wanted = this.pool.batched ? this.options.vertex.limits.readBatchSize : 1;
    return this.ready.length >= wanted || this.flights.length >= MAX_FLIGHTS || this.heldBytes >= MAX_HELD_BYTES;
  }

  accept(message: Envelope): void {
    const flight = new Flight(message);
    this.flights.push(flight);
    if (message.fault !== undefined) flight.error = new BadMessageError(message.fault);
    else if (this.order === 'key') this.queueBehindKey(flight);
    else if (this.order === 'none' || this.flights.length === 1) this.ready.push(flight);
    // A batch waits for the step to hand over all that it has.
    if (!this.pool.batched) this.work();
  }

  work(): void {
    do this.finishPrefix();
    while (this.ready.length > 0 && this.startNext());
  }

  advance(progress: Progress): Progress {
    return progress;
  }

  snapshot(): Json {
    return null;
  }

  stop(): void {
    this.stopped = true;
    for (const cancel of this.retries) cancel();
    this.pool.forget(this.wake);
    // A call that never returns must not keep a seat that other partitions share.
    for (const flight of this.flights) this.leaveSeat(flight);
  }

  private queueBehindKey(flight: Flight): void {
    const key = flight.message.keySet.id;
    const before = this.lastOfKey.get(key);
    this.lastOfKey.set(key, flight);
    if (before === undefined) this.ready.push(flight);
    else if (before.outputs !== undefined) this.follow(before, flight);
    else before.follower = flight;
  }

  private follow(before: Flight, follower: Flight): void {
    follower.inherited = before.stateAfter;
    this.ready.push(follower);
  }

  private startNext(): boolean {
    const seat = this.pool.acquire(this.ready.at(0)!.alone, this.wake);
    if (seat === undefined) return false;
    if (seat.replica.kind === 'single') this.call(seat, seat.replica, this.ready.shift()!);
    else this.callBatch(seat, seat.replica);
    return true;
  }

  private call(seat: Seat, replica: SingleReplica, flight: Flight): void {
    const state = new AttemptState(flight, this.options.state);
    const { vertex, partition, config, log, signal, sideInput } = this.options.context;
    const context: Context = { vertex, partition, config, log, signal, sideInput, state };
    flight.seat = seat;
    flight.message.attempt = flight.attempts + 1;
    try {
      const answer = replica.call(flight.message, context);
      if (isPromise(answer)) this.settleLater(flight, state, answer);
      else if (isStream(answer)) this.settleLater(flight, state, this.collect(answer, flight.message));
      else this.succeed(flight, answer, state.update);
    } catch (error) {
      this.fail(flight, error);
    }
  }

  private settleLater(flight: Flight, state: AttemptState, answer: PromiseLike<Outputs | Streamed>): void {
    // A thenable that is no promise may answer twice, or answer and then throw.
    Promise.resolve(answer).then(
      (outputs) => {
        if (this.stopped) return;
        if (isStream(outputs)) return this.settleLater(flight, state, this.collect(outputs, flight.message));
        this.succeed(flight, outputs, state.update);
        this.wake();
      },
      (error) => {
        if (this.stopped) return;
        this.fail(flight, error);
        this.wake();
      },
    );
  }

  private async collect(stream: AsyncIterable<Output>, input: Envelope): Promise<Streamed> {
    const streamed = new Streamed();
    let sizeBytes = 0;
    for await (const output of stream) {
      if (this.stopped) break;
      const envelope = toEnvelope(output, input, this.options.vertex.limits.maxMessageBytes);
      streamed.envelopes.push(envelope);
      sizeBytes += envelope.sizeBytes + OUTPUT_OVERHEAD_BYTES;
      if (sizeBytes > MAX_STREAMED_BYTES) {
        throw new BadMessageError(`the outputs of one message are over the limit of ${MAX_STREAMED_BYTES} bytes`);
      }
    }
    return streamed;
  }

  private callBatch(seat: Seat, replica: BatchReplica): void {
    const batch = [this.ready.shift()!];
    const limit = batch[0]!.alone ? 1 : this.options.vertex.limits.readBatchSize;
    while (batch.length < limit && this.ready.at(0)?.alone === false) batch.push(this.ready.shift()!);
    for (const flight of batch) flight.message.attempt = flight.attempts + 1;
    const messages = batch.map((flight) => flight.message);
    void (async () => replica.call(messages, this.options.context))()
      .catch((error) => batch.map(() => asError(error)))
      .then((answers) => {
        this.pool.release(seat);
        if (this.stopped) return;
        batch.forEach((flight, index) => {
          const answer = answers[index];
          if (answer instanceof Error) this.fail(flight, answer);
          else this.succeed(flight, answer, UNCHANGED);
        });
        this.wake();
      });
  }

  private succeed(flight: Flight, answer: Outputs | Streamed, update: StateUpdate): void {
    const { maxMessageBytes } = this.options.vertex.limits;
    const refusal = undoChanges(flight.message, flight.headers, flight.eventTime);
    if (refusal !== undefined) return this.fail(flight, refusal);
    try {
      flight.outputs =
        answer instanceof Streamed ? answer.envelopes : toEnvelopes(answer, flight.message, maxMessageBytes);
    } catch (error) {
      return this.fail(flight, error);
    }
    flight.update = update;
    this.heldBytes += heldBytesOf(flight.outputs);
    if (flight.follower !== undefined) this.follow(flight, flight.follower);
    this.leaveSeat(flight);
  }

  private fail(flight: Flight, thrown: unknown): void {
    const error = asError(thrown);
    undoChanges(flight.message, flight.headers, flight.eventTime);
    if (error instanceof ReplicaLostError && this.options.verdict !== undefined) {
      flight.attempts++;
      flight.error = this.options.verdict(flight.message, error);
      if (flight.error === undefined) this.ready.unshift(flight);
    } else if (error instanceof ReplicaLostError && !flight.alone) {
      flight.alone = true;
      this.ready.unshift(flight);
    } else {
      flight.attempts++;
      const final = error instanceof BadMessageError || error instanceof HaltError;
      const delayMs = final ? undefined : retryDelayMs(this.options.vertex.retry, flight.attempts, this.options.random);
      if (delayMs === undefined) flight.error = error;
      else this.retryAfter(delayMs, flight);
    }
    this.leaveSeat(flight);
  }

  private retryAfter(delayMs: number, flight: Flight): void {
    const cancel = this.options.clock.after(delayMs, () => {
      this.retries.delete(cancel);
      this.ready.unshift(flight);
      this.wake();
    });
    this.retries.add(cancel);
  }

  private leaveSeat(flight: Flight): void {
    const { seat } = flight;
    flight.seat = undefined;
    if (seat !== undefined) this.pool.release(seat);
  }

  private finishPrefix(): void {
    for (let flight = this.flights.at(0); flight !== undefined; flight = this.flights.at(0)) {
      if ((flight.outputs === undefined && flight.error === undefined) || !this.outlet.open) return;
      if (flight.outputs !== undefined) this.apply(flight, flight.outputs);
      else this.giveUp(flight, flight.error!);
      this.flights.shift();
      this.outlet.finished();
      if (this.order === 'key') {
        const key = flight.message.keySet.id;
        if (this.lastOfKey.get(key) === flight) this.lastOfKey.delete(key);
      } else if (this.order === 'partition' && this.flights.length > 0 && this.flights.at(0)!.error === undefined) {
        this.ready.push(this.flights.at(0)!);
      }
    }
  }

  private apply({ message, update }: Flight, outputs: Envelope[]): void {
    const { store } = this.options.state;
    if (update === undefined) store.delete(message.keySet.id);
    // Handlers get only copies, and the key's earlier messages are finished.
    else if (update !== UNCHANGED) store.replace(message.keySet.id, update);
    this.heldBytes -= heldBytesOf(outputs);
    for (const output of outputs) this.outlet.result(output);
  }

  private giveUp(flight: Flight, error: Error): void {
    this.outlet.failed(flight.message, error, flight.attempts);
    // Only now, since the key's later messages must not run if the partition halts at this one.
    if (flight.follower !== undefined) this.follow(flight, flight.follower);
  }
}

/** A streaming handler's outputs, each serialised when it was yielded. */
class Streamed {
  readonly envelopes: Envelope[] = [];
}

function heldBytesOf(outputs: readonly Envelope[]): number {
  let sizeBytes = 0;
  for (const output of outputs) sizeBytes += output.valueText?.length ?? output.end - output.start;
  return sizeBytes + outputs.length * OUTPUT_OVERHEAD_BYTES;
}

function isPromise(answer: unknown): answer is PromiseLike<Outputs> {
  return typeof (answer as PromiseLike<unknown> | undefined)?.then === 'function';
}

function isStream(answer: unknown): answer is AsyncIterable<Output> {
  return typeof (answer as AsyncIterable<unknown> | undefined)?.[Symbol.asyncIterator] === 'function';
}
