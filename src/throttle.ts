import type { Cancel, Clock } from './clock.js';

/** Runs an action at once when asked, unless it ran within the period: then once more when the period is over. */
export class Throttle {
  private cancel: Cancel | undefined;
  private asked = false;
  private stopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly periodMs: number,
    private readonly action: () => void,
  ) {}

  ask(): void {
    this.asked = true;
    if (this.cancel === undefined && !this.stopped) this.run();
  }

  stop(): void {
    this.stopped = true;
    this.cancel?.();
  }

  private run(): void {
    this.asked = false;
    this.cancel = this.clock.after(this.periodMs, () => {
      this.cancel = undefined;
      if (this.asked) this.run();
    });
    this.action();
  }
}
