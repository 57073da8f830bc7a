import type { WatermarkPlan } from '../topology/plan.js';

type IdlePlan = NonNullable<WatermarkPlan['idleSource']>;

const CHECKS_TO_CONFIRM = 3;
const SHORTEST_PERIOD_MS = 10;
const STEP_INTERVAL_FLOOR_MS = 100;

export interface SourceActivity {
  /** Records read so far. */
  readonly read: number;
  /** Caught up, with nothing in flight and not held back. */
  readonly quiet: boolean;
  /** A commit is under way, so this check proves nothing either way. */
  readonly committing: boolean;
  readonly hasWatermark: boolean;
}

/**
 * Decides when a source partition is idle, and when its watermark takes a step. Silence is counted in checks and not
 * read off the clock, so time in which the thread was blocked does not count.
 */
export class IdleChecker {
  readonly periodMs: number;
  idle = false;
  private quietChecks = 0;
  private checksSinceStep = Infinity;
  private lastRead = -1;

  constructor(private readonly plan: IdlePlan) {
    const stepMs = Math.max(plan.stepIntervalMs, STEP_INTERVAL_FLOOR_MS);
    this.periodMs = Math.max(SHORTEST_PERIOD_MS, Math.min(plan.thresholdMs / CHECKS_TO_CONFIRM, stepMs));
  }

  /** Called every `periodMs`. Returns whether the watermark should take a step. */
  check(activity: SourceActivity): boolean {
    if (!activity.quiet || activity.read !== this.lastRead) {
      this.lastRead = activity.read;
      this.quietChecks = 0;
      this.checksSinceStep = Infinity;
      this.idle = false;
      return false;
    }
    if (activity.committing) return false;
    const neededMs = activity.hasWatermark ? this.plan.thresholdMs : this.plan.initialDelayMs;
    this.idle = ++this.quietChecks >= CHECKS_TO_CONFIRM && this.quietChecks * this.periodMs >= neededMs;
    if (!this.idle || ++this.checksSinceStep * this.periodMs < this.plan.stepIntervalMs) return false;
    this.checksSinceStep = 0;
    return true;
  }
}
