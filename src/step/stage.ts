import { HaltError } from '../errors.js';
import { SINK_TAGS } from '../handlers/replica.js';
import type { PartitionId } from '../isb/port.js';
import { NO_TIME, type Envelope } from '../message/envelope.js';
import { DROP_TAG, misplacement } from '../message/routing.js';
import type { Sink } from '../sinks/port.js';
import type { StateStore } from '../state/store.js';
import type { VertexPlan } from '../topology/plan.js';
import type { SourceWatermark } from '../watermark/source-watermark.js';
import { noCounts, type Checkpoint, type Counts } from './checkpoint.js';
import { deadLetter, MessageHalt, type Failure } from './failure.js';
import type { Operator, Outlet, Progress } from './operator.js';
import type { RateLevel } from './rate-limiter.js';
import type { ChainedTarget, Route, Router } from './router.js';

/** What a stage needs of the step around it. */
export interface StageHost {
  isOpen(stage: Stage): boolean;
  wake(): void;
  origin(message: Envelope): string;
  /** A message has been given up on, and the partition goes on. */
  noteFailure(failure: Failure): void;
}

export interface StageOptions {
  readonly vertex: VertexPlan;
  readonly id: PartitionId;
  readonly router: Router;
  readonly store: StateStore;
  readonly checkpoint: Checkpoint | undefined;
  /** For a source. */
  readonly time: SourceWatermark | undefined;
  readonly sink: Sink | undefined;
  createOperator(outlet: Outlet): Operator;
}

/** One vertex inside a step: its operator, its counts, and the way out for its messages. */
export class Stage implements Outlet, ChainedTarget {
  readonly vertex: VertexPlan;
  readonly id: PartitionId;
  readonly router: Router;
  readonly store: StateStore;
  readonly sink: Sink | undefined;
  readonly operator: Operator;
  readonly counts: Counts;
  /** Where it stood in its buffer when it was opened. A chained vertex keeps that for the day it has one again. */
  readonly restoredBuffer: Checkpoint['buffer'];
  readonly restoredRate: RateLevel | undefined;
  /** Set where the level of a rate limit's ramp is to be kept in the checkpoint. */
  rateLevel: (() => RateLevel) | undefined = undefined;
  /** What may be published behind the outputs so far. */
  progress: Progress;
  /** Rises with everything that a commit would have to hold. */
  changes = 0;
  inFlight = 0;
  host!: StageHost;
  private readonly time: SourceWatermark | undefined;
  private readonly chainedWindows: boolean;
  /** Whose `failed` edges it uses: its own, or for a secondary sink its primary's. */
  private deadLetterSender: Stage = this;
  /** The message being finished has gone somewhere, or has been counted as going nowhere. */
  private accountedFor = false;

  constructor(options: StageOptions) {
    const { checkpoint } = options;
    this.vertex = options.vertex;
    this.id = options.id;
    this.router = options.router;
    this.store = options.store;
    this.sink = options.sink;
    this.restoredBuffer = checkpoint?.buffer;
    this.restoredRate = checkpoint?.rate;
    this.time = options.time;
    this.chainedWindows = this.vertex.role === 'reduce' && this.vertex.chainedTo !== undefined;
    this.counts = { ...noCounts(), ...checkpoint?.counts };
    this.progress = {
      watermark: checkpoint?.watermark ?? NO_TIME,
      newestEventTime: checkpoint?.newestEventTime ?? NO_TIME,
      ended: false,
    };
    this.operator = options.createOperator(this);
  }

  get full(): boolean {
    return this.operator.full || this.router.chainIsFull;
  }

  get open(): boolean {
    return !this.router.chainIsFull && this.host.isOpen(this);
  }

  get sizeBytes(): number {
    return this.router.sizeBytes + this.store.changedBytes + (this.sink?.sizeBytes ?? 0);
  }

  /** Tells a chained stage which stages send to it. */
  chainTo(senders: readonly Stage[]): void {
    if (this.vertex.role !== 'sink' || this.vertex.purpose === 'primary') return;
    this.deadLetterSender = senders.find(({ id }) => id.vertex === this.vertex.chainedTo) ?? this;
  }

  accept(message: Envelope): void {
    if (this.chainedWindows) this.checkPlacement(message);
    this.inFlight++;
    this.operator.accept(message);
  }

  /** `input` is the progress behind the finished messages. */
  advance(input: Progress): void {
    const next = this.operator.advance(input);
    this.progress = {
      watermark: Math.max(this.progress.watermark, next.watermark),
      newestEventTime: Math.max(this.progress.newestEventTime, next.newestEventTime),
      ended: next.ended,
    };
  }

  result(output: Envelope): void {
    if (this.vertex.role === 'sink') return this.resultOfSink(output);
    if (output.tags.length > 0 && output.tags.includes(DROP_TAG)) return this.dropped();
    if (this.time !== undefined) this.time.pass(output);
    // A map may set a later time, and a later run must know how far its windows reached.
    else if (output.eventTime > this.progress.newestEventTime && output.timed) {
      this.progress = { ...this.progress, newestEventTime: output.eventTime };
    }
    if (this.send(this.router.routes.results, output) > 0) this.counts.written++;
    else this.counts.dropped++;
  }

  late(input: Envelope): void {
    this.counts.late++;
    input.late = true;
    this.send(this.router.routes.late, input);
  }

  dropped(): void {
    this.counts.dropped++;
    this.accountedFor = true;
    this.changes++;
  }

  failed(input: Envelope, error: Error, attempts: number): void {
    const failure = { at: this.id, input, origin: this.host.origin(input), error, attempts };
    const { routes } = this.router;
    // What a source cannot read never reached the code that the retry strategy is about.
    const onFailure = input.fault === undefined ? this.vertex.retry.onFailure : 'fail';
    if (error instanceof HaltError) throw new MessageHalt(failure);
    if (onFailure === 'drop') {
      this.dropped();
    } else if (onFailure === 'fallback') {
      this.send(routes.fallback, input);
    } else {
      const sender = this.deadLetterSender;
      if (sender.router.routes.failed.length === 0) this.strand(failure);
      const letter = deadLetter(failure);
      if (this.time !== undefined) letter.stamp = this.time.watermark;
      this.send(sender.router.routes.failed, letter, sender);
    }
    this.counts.failed++;
    this.host.noteFailure(failure);
  }

  finished(): void {
    if (!this.accountedFor) {
      if (this.vertex.role === 'sink') this.counts.written++;
      else if (this.vertex.role !== 'reduce') this.counts.dropped++;
    }
    this.accountedFor = false;
    this.router.nextInput();
    this.inFlight--;
    this.counts.read++;
    this.changes++;
  }

  wake(): void {
    this.host.wake();
  }

  private checkPlacement(message: Envelope): void {
    const problem = misplacement(this.vertex, this.id.partition, message.keySet);
    if (problem !== undefined) this.failed(message, new HaltError(problem), 1);
  }

  private resultOfSink(output: Envelope): void {
    if (output.tags.includes(SINK_TAGS.serve)) {
      throw new HaltError(
        `The sink "${this.id.vertex}" answered "serve", but the pipeline has no "serving" source. Add one.`,
      );
    }
    const purpose = output.tags.includes(SINK_TAGS.fallback) ? 'fallback' : 'onSuccess';
    if (!output.tags.includes(SINK_TAGS[purpose])) return;
    const routes = this.router.routes[purpose];
    if (routes.length === 0) {
      throw new HaltError(`The sink "${this.id.vertex}" answered "${purpose}", but has no ${purpose} sink. Add one.`);
    }
    this.send(routes, output);
    if (purpose === 'onSuccess') this.counts.written++;
  }

  /** A failed message has no edge to take. */
  protected strand(failure: Failure): void {
    throw new MessageHalt(failure);
  }

  /** Returns how many edges matched. */
  protected send(routes: readonly Route[], message: Envelope, sender: Stage = this): number {
    if (message.stamp < sender.progress.watermark) message.stamp = sender.progress.watermark;
    this.accountedFor = true;
    this.changes++;
    const matched = sender.router.send(routes, message);
    // Windows close between inputs, at moments that a replay does not repeat. Their results have ids of their own.
    if (this.vertex.role === 'reduce') this.router.nextInput();
    this.counts.dropped += sender.router.takeDiscards();
    return matched;
  }
}
