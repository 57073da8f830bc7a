import type { RateLimitPlan } from '../topology/plan.js';

/** The rate is looked at again this often, or sooner in a short ramp. */
const LONGEST_PERIOD_MS = 1000;
const SHORTEST_PERIOD_MS = 100;
/** Messages may be this far ahead of the rate, so that a late timer costs nothing and no timer is set per message. */
const BURST_MS = 100;
const ROUNDING = 1e-9;

/** How far a ramp had come, and when. */
export interface RateLevel {
  readonly perSecond: number;
  readonly atMs: number;
}

/** A leaky bucket whose rate follows a ramp. Unused budget is not saved up. */
export class RateLimiter {
  /** Of the whole budget, of which this limiter has its `share`. */
  private perSecond: number;
  private readonly periodMs: number;
  private readonly stepPerSecond: number;
  /** Messages that were let through and that time has not yet paid for. */
  private owed = 0;
  private paidInPeriod = 0;
  private periodEndMs: number;
  private underusedMs = 0;

  constructor(
    private readonly plan: RateLimitPlan,
    private readonly share: number,
    private atMs: number,
    earlier?: RateLevel,
  ) {
    const { minPerSecond, maxPerSecond, rampUpMs } = plan;
    const resumes = plan.resumedRampUp && earlier !== undefined && atMs - earlier.atMs <= plan.ttlMs;
    this.perSecond = this.bounded(rampUpMs === 0 ? maxPerSecond : resumes ? earlier.perSecond : minPerSecond);
    this.periodMs = Math.min(LONGEST_PERIOD_MS, Math.max(SHORTEST_PERIOD_MS, rampUpMs));
    this.stepPerSecond = rampUpMs === 0 ? 0 : ((maxPerSecond - minPerSecond) * this.periodMs) / rampUpMs;
    this.periodEndMs = atMs + this.periodMs;
  }

  levelAt(nowMs: number): RateLevel {
    this.advance(nowMs);
    return { perSecond: this.perSecond, atMs: nowMs };
  }

  /** More than was allowed may be taken, which makes the next wait longer. */
  take(messages: number, nowMs: number): void {
    this.advance(nowMs);
    this.owed += messages;
  }

  /** Zero if a message may pass now; otherwise when to ask again. */
  waitMs(nowMs: number): number {
    this.advance(nowMs);
    const excessMs = this.owed / this.perMs - BURST_MS;
    return excessMs <= ROUNDING ? 0 : Math.min(excessMs, this.periodEndMs - nowMs);
  }

  private get perMs(): number {
    return (this.perSecond * this.share) / 1000;
  }

  private advance(nowMs: number): void {
    if (nowMs < this.atMs) {
      // The clock was set back.
      this.periodEndMs -= this.atMs - nowMs;
      this.atMs = nowMs;
    }
    for (; this.periodEndMs <= nowMs; this.periodEndMs += this.periodMs) {
      this.payUntil(this.periodEndMs);
      this.ramp(this.paidInPeriod / (this.perMs * this.periodMs));
      this.paidInPeriod = 0;
    }
    this.payUntil(nowMs);
  }

  private payUntil(timeMs: number): void {
    const paid = Math.min(this.owed, (timeMs - this.atMs) * this.perMs);
    this.owed -= paid;
    this.paidInPeriod += paid;
    this.atMs = timeMs;
  }

  /** `use` is the part of the past period's budget that was used. */
  private ramp(use: number): void {
    const { mode } = this.plan;
    const rises =
      'thresholdPercent' in mode
        ? use + ROUNDING >= mode.thresholdPercent / 100
        : mode.kind === 'scheduled' || use > ROUNDING;
    this.underusedMs = rises ? 0 : this.underusedMs + this.periodMs;
    if (rises) this.perSecond = this.bounded(this.perSecond + this.stepPerSecond);
    else if (mode.kind === 'goBackN' && this.underusedMs > mode.coolDownMs) {
      this.perSecond = this.bounded(this.perSecond - (this.stepPerSecond * mode.rampDownPercent) / 100);
    }
  }

  private bounded(perSecond: number): number {
    return Math.min(this.plan.maxPerSecond, Math.max(this.plan.minPerSecond, perSecond));
  }
}
