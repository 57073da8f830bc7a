import { asError, HaltError } from '../../../errors.js';
import type { Json } from '../../../json.js';
import type { Envelope } from '../../../message/envelope.js';
import type { Operator, Progress, WindowCloser } from '../../../step/operator.js';
import { Ledger } from '../../../window/ledger.js';
import { NON_KEYED, type ReduceEnvironment } from '../../../window/parts.js';
import { Results } from '../../../window/results.js';
import { oversize } from '../convert.js';
import type { Session } from '../host/session.js';
import type { Supervisor } from '../host/supervisor.js';
import { Answers } from './answers.js';
import { AccumulatorCall } from './call.js';
import { type Input, type KeyWindow, Retention } from './retention.js';

export interface AccumulatorOptions extends ReduceEnvironment {
  readonly snapshot: Json | undefined;
}

/** Beyond those that the operator started with. Each costs some hundred bytes of memory. */
const MOST_RETAINED_INPUTS = 2_000_000;
/** A sidecar that has lasted this long was not killed by what was replayed to it. */
const STEADY_LIFE_MS = 30_000;

/** Feeds a sidecar's accumulator in arrival order, and keeps what is needed to feed another if it dies. */
export class AccumulatorOperator implements Operator, WindowCloser {
  readonly windows: WindowCloser = this;
  private readonly ledger: Ledger;
  private readonly results: Results;
  private readonly retention: Retention;
  private readonly answers: Answers;
  private readonly retainedLimit: number;
  /** Accepted and not finished. */
  private readonly queue: Envelope[] = [];
  private call: AccumulatorCall | undefined;
  /** A life of the sidecar that `work` has yet to take up. */
  private nextSession: Session | undefined;
  /** What this life has yet to be told before any new message: retained inputs, then closings. */
  private replay: Iterator<Input, undefined> | undefined;
  private closings: KeyWindow[] = [];
  private fruitlessLives = 0;
  private fatal: Error | undefined;
  /** Begins with the step's first call, since an outlet cannot be woken while its step is still being opened. */
  private following: Promise<void> | undefined;
  private stopped = false;

  constructor(
    private readonly supervisor: Supervisor<Session>,
    private readonly timeoutMs: number,
    private readonly options: AccumulatorOptions,
  ) {
    const { vertex, store, snapshot } = options;
    const shape = `accumulator, ${vertex.keyed ? 'keyed' : 'not keyed'}, sidecar`;
    this.ledger = new Ledger(vertex.name, shape, snapshot);
    this.results = new Results(options, this.ledger);
    this.retention = new Retention(store, this.ledger);
    this.answers = new Answers(this.retention, this.ledger, this.results, vertex.limits.maxMessageBytes);
    this.retainedLimit = this.retention.inputs.size + MOST_RETAINED_INPUTS;
  }

  accept(message: Envelope): void {
    this.following ??= this.followSidecar();
    if (this.queue.length > 0 || !this.place(message)) this.queue.push(message);
  }

  get full(): boolean {
    return this.queue.length > 0 || this.ledger.sealing;
  }

  work(): void {
    if (this.fatal !== undefined) throw this.fatal;
    if (this.nextSession !== undefined) this.beginLife(this.nextSession);
    this.call?.deliver(
      () => this.options.outlet.open,
      (answer) => {
        if (!this.answers.act(answer)) return;
        this.fruitlessLives = 0;
        this.call!.session.served = true;
      },
    );
    this.catchUp();
    if (this.openWindows === 0) this.ledger.sealing = false;
    let finished = 0;
    while (finished < this.queue.length && this.place(this.queue[finished]!)) finished++;
    this.queue.splice(0, finished);
  }

  advance(progress: Progress): Progress {
    this.following ??= this.followSidecar();
    const { ledger } = this;
    const ended = progress.ended && this.queue.length === 0;
    ledger.follow(progress, this.options.vertex.allowedLatenessMs, ended, this.openWindows);
    const watermark = ledger.publish(this.retention.oldestTime - 1);
    return { watermark, ended: ended && !ledger.sealing, newestEventTime: ledger.newestSent };
  }

  get due(): boolean {
    const window = this.retention.quietestWindow;
    return window !== undefined && this.timedOut(window) && this.caughtUp;
  }

  /** The stream's back pressure bounds the slice. */
  closeSome(): void {
    while (this.due) {
      const window = this.retention.quietestWindow!;
      window.closing = true;
      this.close(window);
    }
  }

  get openWindows(): number {
    return this.retention.windows.size;
  }

  snapshot(): Json {
    return this.ledger.snapshot();
  }

  stop(): void {
    this.stopped = true;
    this.call?.abandon();
  }

  private get caughtUp(): boolean {
    return this.call?.writable === true && this.replay === undefined && this.closings.length === 0;
  }

  private timedOut(window: KeyWindow): boolean {
    return window.newestTime + this.timeoutMs < this.ledger.dueThrough;
  }

  private close(window: KeyWindow): void {
    if (this.call!.close(window, window.newestTime + this.timeoutMs)) return;
    this.retention.remove(window);
    this.options.outlet.wake();
  }

  /** False when the message has to wait. */
  private place(message: Envelope): boolean {
    const { ledger, retention } = this;
    const { vertex, outlet } = this.options;
    if (!outlet.open || ledger.sealing || !this.caughtUp) return false;
    const time = message.eventTime;
    const completeThrough = Math.max(message.stamp - vertex.allowedLatenessMs, ledger.completeThrough);
    const tooLarge = oversize(message);
    if (time < completeThrough || time <= ledger.sealedThrough) {
      this.results.late(message);
    } else if (tooLarge) {
      this.results.failed(message, { error: tooLarge, attempts: 1 });
    } else {
      const keys = vertex.keyed ? message.keySet : NON_KEYED;
      const window = retention.windows.get(keys.id);
      if (window !== undefined && this.timedOut(window)) return false;
      if (retention.inputs.size >= this.retainedLimit) throw this.tooManyRetained();
      const seen = message.copy();
      seen.keySet = keys;
      // Its own stamp may be ahead of what another source has yet to send.
      seen.stamp = ledger.completeThrough;
      this.call!.append(retention.retain(seen).window, seen);
      ledger.newestPlaced = Math.max(ledger.newestPlaced, time);
    }
    outlet.finished();
    return true;
  }

  private beginLife(session: Session): void {
    this.nextSession = undefined;
    if (!session.alive) return;
    this.retention.beginLife();
    this.replay = this.retention.inputs.values();
    this.closings = [...this.retention.windows.values()].filter((window) => window.closing).reverse();
    this.call = new AccumulatorCall(session, () => this.wake());
  }

  private catchUp(): void {
    while (this.replay !== undefined && this.call?.writable) {
      const input = this.replay.next().value;
      if (input === undefined) this.replay = undefined;
      else this.call.append(input.window, this.retention.message(input));
    }
    while (this.closings.length > 0 && this.call?.writable) this.close(this.closings.pop()!);
  }

  private async followSidecar(): Promise<void> {
    const { clock, vertex } = this.options;
    try {
      while (!this.stopped) {
        const session = (this.nextSession = await this.supervisor.ready());
        const beganMs = clock.now();
        this.wake();
        const error = await session.ended;
        if (this.openWindows === 0 || clock.now() - beganMs >= STEADY_LIFE_MS) this.fruitlessLives = 0;
        if (++this.fruitlessLives <= Math.max(1, vertex.retry.steps)) continue;
        throw new HaltError(
          `vertex "${vertex.name}": its accumulator died ${this.fruitlessLives} times without a new output, and the ` +
            `protocol does not tell on which message. Correct the program and run again; its inputs are kept. ${error.message}`,
        );
      }
    } catch (thrown) {
      this.fatal = asError(thrown);
      this.wake();
    }
  }

  private wake(): void {
    if (!this.stopped) this.options.outlet.wake();
  }

  private tooManyRetained(): HaltError {
    return new HaltError(
      `vertex "${this.options.vertex.name}" retains ${this.retainedLimit} inputs that its accumulator has not released. ` +
        'Let the program set the watermark of its outputs, or shorten the timeout, and run again.',
    );
  }
}
