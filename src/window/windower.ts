import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';
import type { Operator, Outlet, Progress, WindowCloser } from '../step/operator.js';
import type { ReduceVertex } from '../topology/plan.js';
import type { Agenda } from './agenda.js';
import { Attempts } from './attempts.js';
import type { Ledger } from './ledger.js';
import {
  type Closer,
  NON_KEYED,
  type Placement,
  type Placer,
  type ReduceEnvironment,
  ReducerError,
  type Sweeper,
} from './parts.js';
import type { Results } from './results.js';

interface WindowerParts {
  readonly ledger: Ledger;
  readonly results: Results;
  /** All that is open. Messages are placed in the first. */
  readonly agendas: readonly Agenda[];
  readonly placer: Placer;
  readonly closer: Closer;
  readonly sweepers: readonly Sweeper[];
}

/** What all reduces share: messages in order with their retries, the watermark, and the end of input. */
export class Windower implements Operator, WindowCloser {
  readonly windows: WindowCloser = this;
  private readonly vertex: ReduceVertex;
  private readonly outlet: Outlet;
  private readonly attempts: Attempts;
  /** Accepted and not finished. */
  private readonly queue: Envelope[] = [];

  constructor(
    environment: ReduceEnvironment,
    private readonly parts: WindowerParts,
  ) {
    this.vertex = environment.vertex;
    this.outlet = environment.outlet;
    this.attempts = new Attempts(environment);
  }

  accept(message: Envelope): void {
    if (this.queue.length > 0 || !this.mayPlace || !this.place(message)) this.queue.push(message);
  }

  get full(): boolean {
    const { ledger, closer } = this.parts;
    return this.queue.length > 0 || ledger.sealing || closer.waiting || (closer.slow && this.overdue);
  }

  work(): void {
    this.parts.closer.work?.();
    this.settle();
    let finished = 0;
    while (finished < this.queue.length && this.mayPlace && this.place(this.queue[finished]!)) finished++;
    if (finished > 0) this.queue.splice(0, finished);
  }

  advance(progress: Progress): Progress {
    const { ledger, closer, sweepers } = this.parts;
    const ended = progress.ended && this.queue.length === 0;
    ledger.follow(progress, this.vertex.allowedLatenessMs, ended, this.openWindows);
    return {
      watermark: ledger.publish(closer.hold),
      ended: ended && !ledger.sealing && !sweepers.some((sweeper) => sweeper.due),
      newestEventTime: ledger.newestSent,
    };
  }

  get due(): boolean {
    const { closer, sweepers } = this.parts;
    return (!closer.waiting && this.overdue) || sweepers.some((sweeper) => sweeper.due);
  }

  closeSome(): void {
    const { closer, sweepers } = this.parts;
    const wasFull = this.full;
    const sweeper = sweepers.find((candidate) => candidate.due);
    if (sweeper !== undefined) sweeper.sweepSome();
    else if (!closer.waiting) closer.closeSome();
    this.settle();
    if (wasFull && !this.overdue) this.outlet.wake();
  }

  /** Each input that an accumulator retains counts as one. */
  get openWindows(): number {
    return this.parts.agendas.reduce((count, agenda) => count + agenda.size, 0);
  }

  snapshot(): Json {
    for (const agenda of this.parts.agendas) agenda.flush();
    for (const sweeper of this.parts.sweepers) sweeper.flush();
    return this.parts.ledger.snapshot();
  }

  stop(): void {
    this.attempts.stop();
    this.parts.closer.stop();
  }

  private get overdue(): boolean {
    const { agendas, ledger } = this.parts;
    return agendas.some((agenda) => agenda.hasDue(ledger.dueThrough));
  }

  private get mayPlace(): boolean {
    return !this.attempts.waiting && !this.parts.ledger.sealing && this.outlet.open;
  }

  private settle(): void {
    const { ledger } = this.parts;
    if (ledger.sealing && this.openWindows === 0) ledger.sealing = false;
  }

  /** False when the message waits for a retry. */
  private place(message: Envelope): boolean {
    const { ledger, placer, results, agendas } = this.parts;
    const { keyed, allowedLatenessMs } = this.vertex;
    const completeThrough = Math.max(message.stamp - allowedLatenessMs, ledger.completeThrough);
    message.attempt = this.attempts.number;
    let placement: Placement | undefined;
    try {
      placement = placer.place(message, keyed ? message.keySet : NON_KEYED, completeThrough);
      this.attempts.succeeded();
    } catch (thrown) {
      if (!(thrown instanceof ReducerError)) throw thrown;
      const failure = this.attempts.failed(thrown.cause);
      if (failure === undefined) return false;
      results.failed(message, failure);
    }
    if (placement === 'placed') {
      if (message.eventTime > ledger.newestPlaced) ledger.newestPlaced = message.eventTime;
      agendas[0]!.flushIfLarge();
    } else if (placement === 'late') {
      results.late(message);
    } else if (placement === 'between') {
      this.outlet.dropped(message);
    }
    this.outlet.finished();
    return true;
  }
}
