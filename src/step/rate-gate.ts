import type { Cancel, Clock } from '../clock.js';
import { RateLimiter, type RateLevel } from './rate-limiter.js';
import type { Stage } from './stage.js';

/** A step that is held back sleeps at least this long, and then takes several messages. */
const SHORTEST_WAIT_MS = 20;

interface Meter {
  readonly stage: Stage;
  readonly limiter: RateLimiter;
  accepted: number;
}

/**
 * Holds a step's input back while any of its vertices is over its rate limit. It learns what each has taken from the
 * counts that they keep anyway, so a chained vertex is limited by its own messages, however many the head makes.
 */
export class RateGate {
  private cancelWait: Cancel | undefined;

  private constructor(
    private readonly meters: readonly Meter[],
    private readonly clock: Clock,
  ) {}

  /** Undefined for a step without a limit. */
  static of(stages: readonly Stage[], clock: Clock): RateGate | undefined {
    const meters = stages.flatMap((stage): Meter[] => {
      const { limits, partitions } = stage.vertex;
      if (limits.rateLimit === undefined) return [];
      const share = limits.rateLimit.shared ? 1 / partitions : 1;
      const limiter = new RateLimiter(limits.rateLimit, share, clock.now(), stage.restoredRate);
      if (limits.rateLimit.resumedRampUp) stage.rateLevel = (): RateLevel => limiter.levelAt(clock.now());
      return [{ stage, limiter, accepted: acceptedBy(stage) }];
    });
    return meters.length > 0 ? new RateGate(meters, clock) : undefined;
  }

  /** Charges the vertices for what they have taken since the last call. */
  charge(): void {
    for (const meter of this.meters) {
      const accepted = acceptedBy(meter.stage);
      if (accepted > meter.accepted) meter.limiter.take(accepted - meter.accepted, this.clock.now());
      meter.accepted = accepted;
    }
  }

  /** Whether the next message may pass. If not, `wake` is called when it is worth asking again. */
  admits(wake: () => void): boolean {
    if (this.cancelWait !== undefined) return false;
    this.charge();
    const nowMs = this.clock.now();
    let waitMs = 0;
    for (const { limiter } of this.meters) waitMs = Math.max(waitMs, limiter.waitMs(nowMs));
    if (waitMs === 0) return true;
    this.cancelWait = this.clock.after(Math.max(SHORTEST_WAIT_MS, Math.ceil(waitMs)), () => {
      this.cancelWait = undefined;
      wake();
    });
    return false;
  }

  stop(): void {
    this.cancelWait?.();
  }
}

function acceptedBy({ counts, inFlight }: Stage): number {
  return counts.read + inFlight;
}
