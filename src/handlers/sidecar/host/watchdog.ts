import { type Cancel, type Clock, every } from '../../../clock.js';

const TICKS_PER_TIMEOUT = 4;
/** One call may wait this many timeouts while others are answered, since it may stand in the program's queue. */
const TIMEOUTS_PER_CALL = 10;

/**
 * Notices a program that hangs. It counts ticks and does not read the time, so it costs a message nothing, and a
 * pause of the whole machine counts as one tick.
 */
export class Watchdog {
  /** To be set at every sign of progress. */
  heard = false;
  readonly stop: Cancel;

  /** `oldestCall` names the call that has waited longest, or gives undefined when nothing is awaited. */
  constructor(clock: Clock, timeoutMs: number, oldestCall: () => unknown, onHang: (reason: string) => void) {
    let silentTicks = 0;
    let waitedTicks = 0;
    let waiting: unknown;
    const hung = (what: string, timeouts: number): void =>
      onHang(`${what} for ${(timeouts * timeoutMs) / 1000} s (MILLRACE_SIDECAR_ANSWER_TIMEOUT sets the bound)`);
    this.stop = every(clock, timeoutMs / TICKS_PER_TIMEOUT, () => {
      const oldest = oldestCall();
      const stillWaiting = oldest !== undefined && oldest === waiting;
      silentTicks = stillWaiting && !this.heard ? silentTicks + 1 : 0;
      waitedTicks = stillWaiting ? waitedTicks + 1 : 0;
      waiting = oldest;
      this.heard = false;
      if (silentTicks === TICKS_PER_TIMEOUT) hung('gave no answer', 1);
      else if (waitedTicks === TICKS_PER_TIMEOUT * TIMEOUTS_PER_CALL) hung('left a call unfinished', TIMEOUTS_PER_CALL);
    });
  }
}
