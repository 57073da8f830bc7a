import type { Clock } from '../clock.js';
import { asError, HaltError, messageOf } from '../errors.js';
import type { Registers } from '../isb/port.js';
import { LimitedLog } from '../log-limit.js';
import type { Logger } from '../log.js';
import { errorText } from '../step/failure.js';
import type { SideInputPlan } from '../topology/plan.js';
import type { Producer } from './producer.js';
import { failureText } from './status.js';
import { hasStoredValue, storedRun, storeRun, storeValue } from './stored.js';
import { afterRun, definitionOf, dueMs, scheduledMsOf, type LastRun } from './timetable.js';

/** Failures in a row, with no value to fall back on, after which waiting for one looks hopeless. */
const FAILURES_TO_GIVE_UP = 8;

export interface RefresherOptions {
  readonly plan: SideInputPlan;
  readonly producer: Pick<Producer, 'run' | 'stop'>;
  readonly registers: Registers;
  readonly nodeId: string;
  readonly clock: Clock;
  readonly log: Logger;
}

/** Runs one side input and stores what comes of it, for as long as this node leads and the definition stays. */
export class Refresher {
  readonly definition: string;
  /** The time of the next run. */
  dueMs: number;
  running = false;
  /** Set while it has no value and is unlikely to get one. */
  hopeless: Error | undefined;
  private last: LastRun | undefined;
  private stopped = false;
  private readonly log: LimitedLog;

  constructor(
    private readonly options: RefresherOptions,
    atStart: boolean,
  ) {
    const { plan, registers } = options;
    this.definition = definitionOf(plan);
    const stored = storedRun(registers, plan.name);
    this.last = stored?.definition === this.definition ? stored : undefined;
    if (atStart && this.last !== undefined) this.last = { ...this.last, failures: 0 };
    this.dueMs = atStart ? -Infinity : dueMs(plan, this.last);
    this.log = new LimitedLog(options.log, options.clock);
  }

  /** It rejects only for stored data that this release cannot read. */
  async run(maxBytes: number): Promise<void> {
    const { plan, producer, registers, nodeId, clock } = this.options;
    const scheduledMs = scheduledMsOf(plan, this.last, clock.now());
    let failure: Error | undefined;
    this.running = true;
    try {
      const value = await producer.run(maxBytes);
      if (value !== null && !this.stopped) await storeValue(registers, plan.name, value);
    } catch (error) {
      failure = asError(error);
    }
    if (this.stopped) return;
    const error = failure === undefined ? null : errorText(failure);
    const { definition } = this;
    this.last = afterRun(this.last, { definition, node: nodeId, scheduledMs, finishedMs: clock.now(), error });
    this.hopeless = undefined;
    if (error !== null) {
      const hasValue = hasStoredValue(registers, plan.name);
      const text = failureText(plan.name, hasValue, error);
      this.log.warn({ failures: this.last.failures }, text);
      const lasting = failure instanceof HaltError || this.last.failures >= FAILURES_TO_GIVE_UP;
      if (lasting && !hasValue) this.hopeless = new HaltError(text);
    }
    await storeRun(registers, plan.name, this.last).catch((cause) =>
      this.log.warn({}, `Cannot store the time of a side input's run: ${messageOf(cause)}`),
    );
    this.dueMs = dueMs(plan, this.last);
    this.running = false;
  }

  stop(): Promise<void> {
    this.stopped = true;
    return this.options.producer.stop();
  }
}
