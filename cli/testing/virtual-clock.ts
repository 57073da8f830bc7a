import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import TinyQueue from 'tinyqueue';
import type { Cancel, Clock } from '../../src/clock.js';

/** Real time, for work that the clock waits for. */
const HOLD_LIMIT_MS = 30_000;
/** Of the event loop at one instant. So many mean that messages circle for ever. */
const MAX_TURNS = 1_000_000;

interface Timer {
  readonly atMs: number;
  readonly order: number;
  action: (() => void) | undefined;
}

/** Time that passes only when it is told to, and only while nothing else can happen. So a run repeats exactly. */
export class VirtualClock implements Clock {
  private readonly timers = new TinyQueue<Timer>([], (a, b) => a.atMs - b.atMs || a.order - b.order);
  private readonly holds = new Set<{ readonly what: string }>();
  private readonly waitingForRelease = new Set<() => void>();
  private timersMade = 0;
  private waitingSoon = 0;

  constructor(
    private nowMs: number,
    private readonly waitingMail: () => number,
  ) {}

  now(): number {
    return this.nowMs;
  }

  after(delayMs: number, action: () => void): Cancel {
    const timer: Timer = { atMs: this.nowMs + Math.max(0, Math.ceil(delayMs)), order: this.timersMade++, action };
    this.timers.push(timer);
    return () => (timer.action = undefined);
  }

  soon(action: () => void): void {
    this.waitingSoon++;
    setImmediate(() => {
      this.waitingSoon--;
      action();
    });
  }

  /** Stops the clock for work that takes real time. Returns how to let it go on. */
  hold(what: string): () => void {
    const hold = { what };
    this.holds.add(hold);
    return () => {
      this.holds.delete(hold);
      for (const resume of this.waitingForRelease) resume();
    };
  }

  /** Lets time pass, and stops early once `done` holds. Returns whether it did. */
  async run(spanMs: number, done: () => boolean = () => false): Promise<boolean> {
    const endMs = this.nowMs + spanMs;
    for (;;) {
      await this.quiet();
      if (done()) return true;
      while (this.timers.length > 0 && this.timers.peek()!.action === undefined) this.timers.pop();
      const atMs = this.timers.peek()?.atMs ?? Infinity;
      this.nowMs = Math.max(this.nowMs, Math.min(atMs, endMs));
      if (atMs > endMs) return done();
      const made = this.timersMade;
      for (let next = this.timers.peek(); next?.atMs === atMs && next.order < made; next = this.timers.peek()) {
        this.timers.pop()!.action?.();
      }
    }
  }

  /** Moves on at once, as a machine that was suspended does: a periodic timer fires once for the whole span. */
  skip(spanMs: number): void {
    this.nowMs += spanMs;
  }

  private async quiet(): Promise<void> {
    for (let turns = 0; ; turns++) {
      if (turns === MAX_TURNS) throw new Error('The pipeline never comes to rest. Does a cycle lack its way out?');
      // By the next turn all microtasks have run.
      await new Promise((resolve) => setImmediate(resolve));
      if (this.waitingSoon > 0 || this.waitingMail() > 0) continue;
      if (this.holds.size === 0) return;
      await this.nextRelease();
    }
  }

  private nextRelease(): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.waitingForRelease.delete(resume);
        reject(new Error(`${[...this.holds][0]!.what} has not answered within ${HOLD_LIMIT_MS} ms.`));
      }, HOLD_LIMIT_MS);
      const resume = (): void => {
        this.waitingForRelease.delete(resume);
        clearTimeout(timer);
        resolve();
      };
      this.waitingForRelease.add(resume);
    });
  }
}
