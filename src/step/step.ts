import type { Clock } from '../clock.js';
import { asError, HaltError } from '../errors.js';
import type { Envelope } from '../message/envelope.js';
import { Chain } from './chain.js';
import type { CrashWatch, Situation } from './crash-watch.js';
import { announcementOf, figuresOf, takeCut, type Cut, type Figures } from './cut.js';
import { MessageHalt, type Failure } from './failure.js';
import type { Input } from './input.js';
import { isUrgent, type Announcement } from './outbox.js';
import { Pace } from './pace.js';
import type { Portions } from './portions.js';
import type { Pressure } from './pressure.js';
import { RateGate } from './rate-gate.js';
import type { Stage, StageHost } from './stage.js';
import type { StepHooks } from './step-hooks.js';

export interface StepOptions {
  readonly input: Input;
  /** The head, then what is chained to it, upstream first. */
  readonly stages: readonly Stage[];
  readonly topologyVersion: number;
  readonly portions: Portions;
  readonly pressure: Pressure;
  readonly clock: Clock;
  /** Work up to the message that this names, commit, and halt with it. */
  readonly haltAt: MessageHalt | undefined;
  /** For a step whose handlers could end the process. */
  readonly watch?: CrashWatch;
}

/**
 * The work of one partition actor: feeds the input through its stages and says when to commit. It works on while a
 * commit is in flight. It does no I/O.
 */
export class Step implements StageHost {
  readonly input: Input;
  readonly stages: readonly Stage[];
  /** As of the last commit. */
  figures: readonly Figures[];
  /** As last told to the cluster, which counts what is pending from it. */
  reported: readonly Figures[];
  /** A buffer that it feeds is full. */
  blocked = false;
  committing = false;
  private readonly head: Stage;
  private readonly chain: Chain;
  private readonly pace: Pace;
  private readonly gate: RateGate | undefined;
  private hooks!: StepHooks;
  private watch: CrashWatch | undefined;
  private held = true;
  private asleep = false;
  /** Set once it is to stop. With `abandon`, messages in flight are not waited for. */
  private stopping: { error: Error | undefined; abandon: boolean } | undefined;
  private inputError: Error | undefined;
  private stopped = false;
  private pumping = false;
  private woken = false;
  private overweight = false;
  /** A commit waits for the chained stages to finish what the head has sent them. */
  private cutting = false;
  private committedChanges = 0;
  /** The input's position or progress has moved since the last cut. */
  private moved = false;
  private publishing = false;
  private announced: (Announcement | undefined)[] = [];
  private pressureEdition = 0;

  constructor(private readonly options: StepOptions) {
    this.input = options.input;
    this.stages = options.stages;
    this.pace = new Pace(options.clock, options.pressure, options.portions.commitBytes, this.wake);
    this.watch = options.watch;
    this.chain = new Chain(options.stages, this);
    this.head = this.chain.head;
    this.gate = RateGate.of(this.stages, options.clock);
    this.figures = this.reported = figuresOf(this.stages, this.input);
  }

  /** Whether it has work that is not yet committed, or could be doing some. */
  get busy(): boolean {
    const feedable = this.input.backlog > 0 && !this.blocked && !this.held;
    return (
      this.committing ||
      this.moved ||
      this.chain.changes !== this.committedChanges ||
      this.head.inFlight > 0 ||
      feedable
    );
  }

  /** Nothing keeps it from reading. */
  get free(): boolean {
    return !this.blocked && !this.held && this.stopping === undefined;
  }

  start(hooks: StepHooks): void {
    this.hooks = hooks;
    this.watch?.start(() => this.drain());
  }

  /**
   * While held, as it is at first, it reads nothing. While asleep it reads ahead but starts no message, so watermarks
   * and the end of input pass for as long as no message waits in front of them.
   */
  hold(held: boolean, asleep = false): void {
    this.held = held;
    this.asleep = asleep;
    this.wake();
  }

  /** Takes no new message, and stops once those in flight are finished and committed. */
  drain(): void {
    this.stopping ??= { error: undefined, abandon: false };
    this.wake();
  }

  /** The input can give no more. What it has given is worked off and committed, and then the step stops. */
  failInput(error: Error): void {
    this.inputError = error;
    // The input may be gone because a later owner has finished it. One more commit shows whether there is one.
    if (error instanceof HaltError) this.moved = true;
    this.wake();
  }

  /** Commits the finished prefix and stops. */
  abandon(): void {
    this.stopping = { error: this.stopping?.error, abandon: true };
    this.wake();
  }

  /** Stops at once; what is not committed is done again by the next owner. */
  stop(): void {
    this.stopped = true;
    this.gate?.stop();
    this.watch?.stop();
    this.pace.stopLingering();
    this.pace.commitEnded();
    for (const stage of this.stages) stage.operator.stop();
  }

  committed(cut: Cut): void {
    this.committing = false;
    this.pace.commitEnded();
    this.figures = cut.figures;
    cut.committed();
    this.watch?.committed(cut.noteOnly !== true);
    if (this.watch?.cleared === true) this.watch = undefined;
    this.hooks.changed();
    this.wake();
  }

  publish(): void {
    this.publishing = true;
    this.wake();
  }

  /** Closes one slice of the windows that are due. */
  closeWindows(): void {
    this.pump(() => {
      for (const stage of this.stages) {
        if (!this.mayCloseWindows(stage)) continue;
        stage.operator.windows!.closeSome();
        stage.changes++;
      }
    });
  }

  /** Changes the input from outside, and goes on with whatever that makes possible. */
  update(change: () => void): void {
    this.pump(change);
  }

  readonly wake = (): void => {
    if (this.pumping) this.woken = true;
    else this.pump(undefined);
  };

  /** Commits what is finished. Others wait for it, so it starts no message first. */
  readonly takeTurn = (): void => {
    this.pace.endSlice();
    this.wake();
  };

  isOpen(stage: Stage): boolean {
    return stage !== this.head || !(this.cutting || this.overweight);
  }

  origin(message: Envelope): string {
    return this.head.vertex.role === 'reduce' ? `message ${message.id}` : this.input.origin(message.ordinal);
  }

  noteFailure(failure: Failure): void {
    this.hooks.noteFailure(failure);
  }

  private pump(first: (() => void) | undefined): void {
    if (this.stopped) return;
    this.pumping = true;
    this.pace.beginWork();
    try {
      this.haltingOnFailure(first);
      do {
        this.woken = false;
        this.haltingOnFailure(this.workAndFeed);
        this.settle();
      } while (this.woken && !this.stopped);
    } catch (error) {
      this.finish(asError(error));
    } finally {
      this.pumping = false;
    }
  }

  /** A message that halts the head leaves all before it sound, so that is committed first. */
  private haltingOnFailure(action: (() => void) | undefined): void {
    try {
      action?.();
    } catch (error) {
      if (!(error instanceof MessageHalt) || error.vertex !== this.head.id.vertex) throw error;
      this.stopping = { error, abandon: true };
      this.woken = true;
    }
  }

  private readonly workAndFeed = (): void => {
    this.observePressure();
    let before: number;
    do {
      before = this.chain.changes;
      if (this.stopping?.abandon !== true) {
        if (this.head.inFlight > 0 || this.head.operator.windows !== undefined) this.head.operator.work();
        this.feed();
        this.head.operator.work();
      }
      for (const stage of this.chain.followers) stage.operator.work();
    } while (this.chain.changes !== before && this.mayFeed() && this.input.backlog > 0);
    this.pace.checkBlocking();
    this.gate?.charge();
    // Finishing a chained message may have made room for the stages before it.
    if (this.chain.followers.length > 0 && this.chain.changes !== before && this.head.inFlight > 0) this.woken = true;
  };

  private mayFeed(): boolean {
    if (this.held || this.asleep) return false;
    if (this.pace.yielding || this.stopping !== undefined || this.cutting || this.overweight) return false;
    if (this.watch?.barred === true) return false;
    return !this.chain.blocked && !this.head.full;
  }

  private feed(): void {
    const { head, input, gate } = this;
    const { haltAt } = this.options;
    for (let first = true; this.mayFeed(); first = false) {
      if (haltAt !== undefined && head.counts.read + head.inFlight >= haltAt.ordinal) {
        this.stopping = { error: haltAt, abandon: false };
        return;
      }
      // Only a message that waits is held back, and a source with one of those is never idle.
      if (gate !== undefined && input.backlog > 0 && !gate.admits(this.wake)) return;
      const message = input.next();
      if (message === undefined) return;
      head.accept(message);
      // One message shows a slow handler, where several more could take minutes.
      if (first) this.pace.checkBlocking();
      if (!this.pace.fed()) continue;
      this.overweight = this.chain.sizeBytes >= this.options.portions.maxUncommittedBytes;
      this.pace.checkSlice(input.backlog);
    }
  }

  private observePressure(): void {
    const { pressure } = this.options;
    if (pressure.edition === this.pressureEdition) return;
    this.pressureEdition = pressure.edition;
    this.stages.forEach((stage, index) => stage.router.observe(pressure.pending, this.reported[index]!.sent));
  }

  /** Moves the progress up to the finished messages, and asks for whatever is due. */
  private settle(): void {
    const { head, input } = this;
    if (input.finishTo(head.counts.read, head.router.sentIntoCycle)) this.progressMoved();
    if (this.inputError !== undefined && (input.backlog === 0 || !this.free)) {
      this.stopping ??= { error: this.inputError, abandon: false };
    }
    if (input.hungry && !this.held && this.stopping === undefined) this.hooks.fetch();
    const { blocked } = this.chain;
    if (blocked) this.options.pressure.wakeOnUpdate(this.wake);
    // Only its heartbeat can say that messages wait for a source at zero.
    if (blocked !== this.blocked || (this.asleep && this.busy)) this.hooks.changed();
    this.blocked = blocked;
    if (!this.committing) this.commitIfDue();
    if (this.stages.some((stage) => this.mayCloseWindows(stage))) this.hooks.windowsDue();
  }

  private progressMoved(): void {
    this.moved = true;
    this.chain.advance(this.input.progress);
    this.hooks.publishDue();
  }

  private mayCloseWindows(stage: Stage): boolean {
    if (stage.operator.windows?.due !== true || this.stopping !== undefined || this.blocked || this.cutting)
      return false;
    return (
      this.watch?.barred !== true &&
      !stage.router.chainIsFull &&
      this.chain.sizeBytes < this.options.portions.maxUncommittedBytes
    );
  }

  private commitIfDue(): void {
    const worked = this.chain.changes !== this.committedChanges;
    const noted = this.watch?.review(this.situation(worked)) === true;
    const mayLinger = worked && !noted && !this.cutting && this.free && !this.input.progress.ended;
    if (mayLinger && this.pace.lingers(this.input.backlog, this.chain, this.head.sink?.unhurried === true)) return;
    const mayWait = (worked || this.publishing) && !noted && !this.cutting && this.stopping === undefined;
    if (mayWait && !this.hooks.mayCommit(this.chain.sizeBytes)) return;
    if (worked || noted || this.moved || this.publishing || this.cutting) {
      this.chain.advance(this.input.progress);
      const { signals } = this.input;
      const next = this.stages.map((stage) => announcementOf(stage, signals));
      const urgent = next.some((announcement, index) => isUrgent(announcement, this.announced[index]));
      const news = (): boolean => this.stages.some((stage, index) => stage.router.isBehind(next[index]!));
      const wanted = this.publishing || this.stopping !== undefined;
      if (worked || noted || urgent || (wanted && (this.moved || news())))
        return this.commit(next, urgent || this.publishing, noted && !worked);
      this.publishing = this.cutting = false;
    }
    if (this.stopping !== undefined && (this.stopping.abandon || this.head.inFlight === 0)) {
      this.finish(this.stopping.error);
    }
  }

  private situation(worked: boolean): Situation {
    const { stopping } = this;
    const last = stopping !== undefined && (stopping.abandon || this.head.inFlight === 0);
    const ending = stopping?.error === undefined ? 'drained' : 'failed';
    return {
      hasWork: this.chain.unfinished || this.input.backlog > 0,
      free: this.free,
      worked,
      ending: last ? ending : undefined,
    };
  }

  private commit(announcements: Announcement[], toAll: boolean, noteOnly: boolean): void {
    this.cutting = this.chain.followersInFlight;
    if (this.cutting) return;
    const cut = takeCut(this.stages, this.input, this.options.topologyVersion, toAll, this.watch?.note);
    if (toAll) this.announced = announcements;
    else this.hooks.publishDue();
    this.committedChanges = this.chain.changes;
    this.pace.commitBegan();
    this.moved = this.publishing = this.overweight = false;
    this.committing = this.woken = true;
    this.hooks.commit({ noteOnly, ...cut });
  }

  private finish(error: Error | undefined): void {
    this.stop();
    this.hooks.stopped(error);
  }
}
