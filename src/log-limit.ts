import type { Clock } from './clock.js';
import type { Logger } from './log.js';

interface LogLimit {
  /** How many lines one period lets through. */
  readonly lines: number;
  readonly periodMs: number;
}

const DEFAULT_LIMIT: LogLimit = { lines: 5, periodMs: 10_000 };

/**
 * A log for what may go wrong with every message. Lines over the limit are left out, and the next one that is written
 * says how many in its `suppressed` field. It sets no timers, so it needs no closing.
 */
export class LimitedLog {
  private periodStartMs = -Infinity;
  private written = 0;
  private suppressed = 0;

  constructor(
    private readonly log: Logger,
    private readonly clock: Pick<Clock, 'now'>,
    private readonly limit: LogLimit = DEFAULT_LIMIT,
  ) {}

  warn(fields: object, message: string): void {
    this.write('warn', fields, message);
  }

  error(fields: object, message: string): void {
    this.write('error', fields, message);
  }

  private write(level: 'warn' | 'error', fields: object, message: string): void {
    const nowMs = this.clock.now();
    // A clock that was set back starts a period too, or the log would fall silent until it had caught up.
    if (nowMs - this.periodStartMs >= this.limit.periodMs || nowMs < this.periodStartMs) {
      this.periodStartMs = nowMs;
      this.written = 0;
    }
    if (this.written >= this.limit.lines) {
      this.suppressed++;
      return;
    }
    this.written++;
    this.log[level](this.suppressed > 0 ? { ...fields, suppressed: this.suppressed } : fields, message);
    this.suppressed = 0;
  }
}
