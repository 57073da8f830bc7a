import type { Clock } from '../clock.js';
import { NO_TIME, type Envelope } from '../message/envelope.js';
import type { WatermarkPlan } from '../topology/plan.js';
import { timeOrNull } from './time.js';

export interface StoredSourceWatermark {
  readonly watermark: number | null;
  readonly newestEventTime: number | null;
}

/** The watermark of one source partition: the newest event time that it has sent, less `maxDelay`. It never falls. */
export class SourceWatermark {
  watermark: number;
  newestEventTime: number;

  constructor(
    private readonly plan: WatermarkPlan,
    private readonly clock: Clock,
    stored: StoredSourceWatermark | undefined,
  ) {
    this.watermark = stored?.watermark ?? NO_TIME;
    this.newestEventTime = stored?.newestEventTime ?? NO_TIME;
  }

  /** Stamps a message that leaves the source, and only then lets it move the watermark. */
  pass(message: Envelope): void {
    const { eventTime } = message;
    message.stamp = this.watermark;
    message.late = eventTime < this.watermark;
    if (eventTime <= this.newestEventTime || !message.timed) return;
    const { maxFutureMs, maxDelayMs } = this.plan;
    if (maxFutureMs !== undefined && eventTime > this.clock.now() + maxFutureMs) return;
    this.newestEventTime = eventTime;
    this.raiseTo(eventTime - maxDelayMs);
  }

  /** One step of an idle source. It stays `maxDelay` behind the clock, so that what arrives in time is not late. */
  advanceIdle(incrementMs: number): void {
    const limit = this.clock.now() - this.plan.maxDelayMs;
    this.raiseTo(this.watermark === NO_TIME ? limit : Math.min(this.watermark + incrementMs, limit));
  }

  snapshot(): StoredSourceWatermark {
    return { watermark: timeOrNull(this.watermark), newestEventTime: timeOrNull(this.newestEventTime) };
  }

  raiseTo(time: number): void {
    if (!this.plan.disabled && time > this.watermark) this.watermark = time;
  }
}
