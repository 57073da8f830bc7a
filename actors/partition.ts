import { within, type Cancel } from '../src/clock.js';
import type { PartitionReport, Question } from '../src/cluster/protocol.js';
import { asError } from '../src/errors.js';
import type { Json } from '../src/json.js';
import { answerQuestion } from '../src/step/answer.js';
import type { Cut } from '../src/step/cut.js';
import type { Failure } from '../src/step/failure.js';
import { openStep, type OpenStep, type StepOrder } from '../src/step/open-step.js';
import { SourceInput } from '../src/step/source-input.js';
import { Trimmer } from '../src/step/trimmer.js';
import type { Actor, Behaviour, Parent } from './actor.js';
import { reportsOf, spawnProcessorHeartbeat } from './processor-heartbeat.js';
import { spawnWatermarkPublisher } from './watermark-publisher.js';
import { spawnWindower } from './windower.js';

export interface PartitionDirection {
  readonly run: number;
  readonly held: boolean;
  /** A vertex of the step has no replicas. */
  readonly asleep: boolean;
}

export type PartitionMail =
  | { kind: 'opened'; opened: OpenStep }
  /** At most one is under way, within the input's credit. */
  | { kind: 'batch'; takeIn: () => void }
  | { kind: 'fetchFailed'; error: Error }
  | { kind: 'committed'; cut: Cut }
  | ({ kind: 'direct' } & PartitionDirection)
  | { kind: 'ask'; vertex: string; question: Question; reply: (answer: Promise<Json>) => void }
  /** Messages in flight get this long to finish; then what is finished is committed. */
  | { kind: 'drain'; graceMs: number }
  | { kind: 'abandon' }
  | { kind: 'end'; error: Error | undefined };

/** How long the last commit, and then closing, may each take before the partition is left as it is. */
const LAST_COMMIT_MS = 5000;
const CLOSING_MS = 5000;
/** A partition that has run this long has recovered, even if it had nothing to do. */
const RECOVERED_MS = 60_000;

interface PartitionOptions extends Omit<StepOrder, 'signal'>, PartitionDirection {
  confirm(): Promise<boolean>;
  report(reports: PartitionReport[]): void;
  noteFailure(failure: Failure): void;
  onOpened(): void;
  /** It has committed finished work, or has run for long, so earlier failures no longer count. */
  onCommit(): void;
  /** It has stopped and let go of everything. Without an error it was drained, or wants to be opened again. */
  onEnd(error: Error | undefined): void;
}

/** The one owner of a buffer partition or source partition. It is never restarted in place, only replaced. */
export function spawnPartition(parent: Parent, options: PartitionOptions): Actor<PartitionMail> {
  let partition: Partition;
  const onCrash = (error: Error): void => partition.end(error);
  return parent.spawn(
    `partition-${options.id.partition}`,
    onCrash,
    (self) => (partition = new Partition(self, options)),
  );
}

class Partition implements Behaviour<PartitionMail> {
  private readonly abort = new AbortController();
  private readonly trimmer: Trimmer;
  private readonly opening: Promise<OpenStep | undefined>;
  private readonly timers: Cancel[] = [];
  private opened: OpenStep | undefined;
  private direction: PartitionDirection;
  private fetching = false;
  private committing: Promise<void> | undefined;
  private ended = false;

  constructor(
    private readonly self: Actor<PartitionMail>,
    private readonly options: PartitionOptions,
  ) {
    this.direction = options;
    this.trimmer = new Trimmer(options.surroundings, options.id);
    this.opening = this.open();
  }

  receive(mail: PartitionMail): void {
    const step = this.opened?.step;
    if (this.ended && mail.kind !== 'ask') return;
    switch (mail.kind) {
      case 'opened':
        return this.start(mail.opened);
      case 'batch':
        this.fetching = false;
        return step!.update(mail.takeIn);
      case 'fetchFailed':
        return step!.failInput(mail.error);
      case 'committed':
        return this.committed(mail.cut);
      case 'direct':
        this.direction = mail;
        return this.follow();
      case 'ask':
        return mail.reply(answerQuestion(this.ended ? undefined : this.opened, this.options.surroundings, mail));
      case 'drain':
        return this.drain(mail.graceMs);
      case 'abandon':
        return step!.abandon();
      case 'end':
        return this.end(mail.error);
    }
  }

  dispose(): void {
    this.opened?.step.stop();
    this.abort.abort();
    this.trimmer.stop();
    for (const cancel of this.timers.splice(0)) cancel();
  }

  end(error: Error | undefined): void {
    if (this.ended) return;
    this.ended = true;
    const { options, opened } = this;
    if (opened !== undefined) options.report(reportsOf(opened.step, options.topologyVersion));
    this.dispose();
    void within(options.surroundings.clock, CLOSING_MS, this.close(error)).then(() => {
      this.self.stop();
      options.onEnd(error);
    });
  }

  private async close(error: Error | undefined): Promise<void> {
    await this.committing;
    if (error === undefined) await this.trimmer.flush();
    await (await this.opening)?.close();
  }

  private async open(): Promise<OpenStep | undefined> {
    try {
      // Without this, a node that has lost the partition would fence its rightful owner.
      if (!(await this.options.confirm())) throw new Error('the cluster does not confirm that this node owns it');
      this.abort.signal.throwIfAborted();
      const opened = await openStep({ ...this.options, signal: this.abort.signal });
      this.self.tell({ kind: 'opened', opened });
      return opened;
    } catch (error) {
      this.self.tell({ kind: 'end', error: asError(error) });
      return undefined;
    }
  }

  private start(opened: OpenStep): void {
    const { self, options } = this;
    const { step } = opened;
    const { clock } = options.surroundings;
    this.opened = opened;
    const onCrash = (error: Error): void => self.tell({ kind: 'end', error });
    const report = (reports: PartitionReport[]): void => void (this.ended || options.report(reports));
    const { plan, topologyVersion: version } = options;
    const heartbeat = spawnProcessorHeartbeat(self, { step, plan, version, clock, report }, onCrash);
    const publisher = spawnWatermarkPublisher(self, { step, plan, clock }, onCrash);
    const hasWindows = step.stages.some((stage) => stage.operator.windows !== undefined);
    const windower = hasWindows ? spawnWindower(self, step, onCrash) : undefined;
    options.onOpened();
    this.timers.push(clock.after(RECOVERED_MS, () => options.onCommit()));
    heartbeat.tell({ kind: 'changed' });
    step.start({
      mayCommit: (sizeBytes) => opened.claim.mayCommit?.(sizeBytes, step.takeTurn) ?? true,
      commit: (cut) => void (this.committing = this.commit(cut)),
      fetch: () => this.fetch(),
      windowsDue: () => windower!.tellLatest({ kind: 'due' }),
      publishDue: () => publisher.tellLatest({ kind: 'due' }),
      changed: () => heartbeat.tellLatest({ kind: 'changed' }),
      noteFailure: (failure) => options.noteFailure(failure),
      stopped: (error) => self.tell({ kind: 'end', error }),
    });
    this.follow();
  }

  private follow(): void {
    const step = this.opened?.step;
    if (step === undefined) return;
    const { run, held, asleep } = this.direction;
    const { input } = step;
    // In a new run, a source that had ended is opened again to look for more.
    if (input instanceof SourceInput && input.exhausted && input.signals.run < run) step.drain();
    step.update(() => input.enterRun(run));
    step.hold(held, asleep);
  }

  private fetch(): void {
    if (this.fetching) return;
    this.fetching = true;
    this.opened!.step.input.fetch().then(
      (takeIn) => this.self.tell({ kind: 'batch', takeIn }),
      (error) => this.self.tell({ kind: 'fetchFailed', error: asError(error) }),
    );
  }

  private async commit(cut: Cut): Promise<void> {
    try {
      if (cut.flushes.length > 0) await Promise.all(cut.flushes.map((flush) => flush()));
      await this.opened!.claim.commit(cut.unit);
      this.self.tell({ kind: 'committed', cut });
    } catch (error) {
      // Whether it took effect is learnt by claiming again.
      this.self.tell({ kind: 'end', error: asError(error) });
    }
  }

  private committed(cut: Cut): void {
    const { position, counts } = cut.figures[0]!;
    if (position !== undefined) this.trimmer.committed(position, counts.read);
    // Every start commits something, so only finished work shows that the partition gets on.
    const before = this.opened!.step.figures[0]!.counts;
    if (counts.read > before.read || counts.written > before.written) this.options.onCommit();
    this.opened!.step.committed(cut);
  }

  private drain(graceMs: number): void {
    if (this.opened === undefined) return this.end(undefined);
    const { clock } = this.options.surroundings;
    this.timers.push(
      clock.after(graceMs, () => this.self.tell({ kind: 'abandon' })),
      clock.after(graceMs + LAST_COMMIT_MS, () => this.self.tell({ kind: 'end', error: undefined })),
    );
    this.opened.step.drain();
  }
}
