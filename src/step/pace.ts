import type { Cancel, Clock } from '../clock.js';
import type { Chain } from './chain.js';
import type { Pressure } from './pressure.js';

/** The thread is given back after this long, or this many messages, so that commits and other partitions go on. */
const SLICE_MS = 4;
const SLICE_MESSAGES = 8192;
/** How often within a slice the clock is looked at. */
const CHECK_EVERY = 8;
/**
 * A commit needs the thread once for each of its round trips, and brokers abort a transaction that takes too long. So
 * a step that has kept the thread for this long lets the commits in flight end before it takes another message.
 */
const BLOCKING_MS = 50;
/** It waits about as long as it has blocked, and this at most, since a commit may be stuck for reasons of its own. */
const LONGEST_REST_MS = 1000;
const REST_STEP_MS = 2;

/** With this many messages waiting, nobody gains from a commit before this wait is over or its portion is full. */
const BACKLOG_MESSAGES = 256;
const BACKLOG_LINGER_MS = 100;
/**
 * A step that fills a whole slice and still has this many waiting shows that its thread is catching up. Then all steps
 * of the thread commit more rarely, for as long as that is seen again and again.
 */
const SATURATED_MESSAGES = 2000;
const SATURATED_SLICE_MESSAGES = 64;
const CATCHING_UP = { lingerMs: 500, lastsMs: 50 };
/**
 * A commit writes each changed key once, so one with much state gains most from waiting, and also waits through the
 * gaps between its sender's commits. If all steps did, their own bursts would look like catching up, and never end it.
 */
const CATCHING_UP_WITH_STATE = { lingerMs: 2000, lastsMs: 400 };
const MUCH_STATE_BYTES = 256 * 1024;
const REVIEW_MS = 25;

/** When a step gives its thread back, and how long it lets work gather before a commit. */
export class Pace {
  /** The slice is used up, and `wake` is called when the next begins. */
  yielding = false;
  private sliceStartMs = 0;
  private sliceMessages = 0;
  private workStartMs = 0;
  /** How much longer it may wait for commits before the next slice. */
  private restMs = 0;
  private lingeringSinceMs: number | undefined;
  private cancelReview: Cancel | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly pressure: Pressure,
    private readonly commitBytes: number,
    private readonly wake: () => void,
  ) {}

  /** The step begins a stretch of synchronous work. */
  beginWork(): void {
    this.workStartMs = this.clock.now();
  }

  /** Ends the slice if that stretch has blocked the thread. */
  checkBlocking(nowMs = this.clock.now()): void {
    const tookMs = nowMs - this.workStartMs;
    if (tookMs < BLOCKING_MS) return;
    this.restMs = Math.min(tookMs, LONGEST_REST_MS);
    for (const commit of this.pressure.commits) this.pressure.heldUpCommits.add(commit);
    this.endSlice();
  }

  commitBegan(): void {
    this.stopLingering();
    this.pressure.commits.add(this);
    if (this.restMs > 0) this.pressure.heldUpCommits.add(this);
  }

  commitEnded(): void {
    this.pressure.commits.delete(this);
    this.pressure.heldUpCommits.delete(this);
  }

  /** Counts a message. Returns whether it is time for `checkSlice`. */
  fed(): boolean {
    return ++this.sliceMessages % CHECK_EVERY === 0;
  }

  checkSlice(backlog: number): void {
    const nowMs = this.clock.now();
    this.checkBlocking(nowMs);
    if (this.sliceMessages === CHECK_EVERY) this.sliceStartMs = nowMs;
    const tookMs = Math.abs(nowMs - this.sliceStartMs);
    if (this.sliceMessages < SLICE_MESSAGES && tookMs < SLICE_MS) return;
    // A step that waits for its handlers also runs out of time, but with few messages.
    if (backlog >= SATURATED_MESSAGES && this.sliceMessages >= SATURATED_SLICE_MESSAGES)
      this.pressure.saturatedAtMs = nowMs;
    this.endSlice();
  }

  /** Whether uncommitted work should wait for more. If so, `wake` is called when that is worth asking again. */
  lingers(backlog: number, work: Pick<Chain, 'sizeBytes' | 'stateBytes'>, unhurried = false): boolean {
    if (work.sizeBytes >= this.commitBytes) return false;
    const canWait = unhurried || backlog >= BACKLOG_MESSAGES;
    if (this.cancelReview !== undefined && canWait) return true;
    const nowMs = this.clock.now();
    const { lingerMs, lastsMs } = work.stateBytes < MUCH_STATE_BYTES ? CATCHING_UP : CATCHING_UP_WITH_STATE;
    const saturated = Math.abs(nowMs - this.pressure.saturatedAtMs) < lastsMs;
    if (!saturated && !canWait) return false;
    this.lingeringSinceMs ??= nowMs;
    if (Math.abs(nowMs - this.lingeringSinceMs) >= (saturated ? lingerMs : BACKLOG_LINGER_MS)) return false;
    this.cancelReview ??= this.clock.after(REVIEW_MS, () => {
      this.cancelReview = undefined;
      this.wake();
    });
    return true;
  }

  /** A commit has begun, or the step has stopped. */
  stopLingering(): void {
    this.cancelReview?.();
    this.cancelReview = this.lingeringSinceMs = undefined;
  }

  endSlice(): void {
    if (this.yielding) return;
    this.yielding = true;
    this.clock.soon(this.resume);
  }

  private readonly resume = (): void => {
    if (this.restMs > 0 && this.pressure.heldUpCommits.size > 0) {
      this.restMs -= REST_STEP_MS;
      this.clock.after(REST_STEP_MS, this.resume);
      return;
    }
    this.yielding = false;
    this.sliceMessages = this.restMs = 0;
    this.wake();
  };
}
