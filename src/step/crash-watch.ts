/** Notices across restarts that a partition keeps dying at one place, and says when to put it in quarantine. */
import type { Cancel, Clock } from '../clock.js';

/** What a checkpoint says while the partition has yet to show that it can get on. */
export interface Suspicion {
  /** Starts that ended badly, not counting the one that wrote this. */
  readonly crashes: number;
  /** Whoever finds `working` knows that its writer died at work. A quarantine ends as `released` or `interrupted`. */
  readonly state: 'working' | 'interrupted' | 'released';
}

const CRASHES_TO_QUARANTINE = 2;
/** Short, since most suspects are innocent. It doubles with each further crash, to reach a culprit that is far ahead. */
const FIRST_QUARANTINE_MS = 2000;
const LONGEST_QUARANTINE_MS = 60_000;

export interface Situation {
  /** There are messages or windows that are not finished. */
  readonly hasWork: boolean;
  /** Nothing but the watch keeps the step from them. */
  readonly free: boolean;
  /** Something has been finished since the last commit. */
  readonly worked: boolean;
  /** Set when the next commit is the step's last. */
  readonly ending?: 'drained' | 'failed';
}

/**
 * Before a step first calls its handlers, it commits a note that it is at work. Two commits later the note is gone,
 * so the price is one small commit for each start, and none for a partition that stays idle.
 */
export class CrashWatch {
  /** For the next checkpoint. */
  note: Suspicion | undefined;
  /** No handler may be called, since a crash would leave no trace. */
  barred = true;
  /** The step has shown that it gets on, and needs no more watching. */
  cleared = false;
  readonly crashes: number;
  /** How long the handlers are to run apart, if they are. */
  readonly quarantineMs: number | undefined;
  private noted = false;
  private noteChanged = false;
  private committedWork = false;
  private served = false;
  private cancelTimer: Cancel | undefined;
  private release: () => void = () => {};

  constructor(
    stored: Suspicion | undefined,
    private readonly clock: Clock,
  ) {
    this.note = stored;
    this.crashes = (stored?.crashes ?? 0) + (stored?.state === 'working' ? 1 : 0);
    const beyond = this.crashes - CRASHES_TO_QUARANTINE;
    const suspect = beyond >= 0 && stored?.state !== 'released';
    this.quarantineMs = suspect ? Math.min(LONGEST_QUARANTINE_MS, FIRST_QUARANTINE_MS * 2 ** beyond) : undefined;
  }

  /** `release` is called when a quarantine has lasted long enough. */
  start(release: () => void): void {
    this.release = release;
    // Its time runs from the first message, and this is in case none comes.
    if (this.quarantineMs !== undefined) this.releaseAfter(LONGEST_QUARANTINE_MS);
  }

  stop(): void {
    this.cancelTimer?.();
  }

  /** Asked whenever a commit could start. Returns whether one should, with `note` in it. */
  review({ hasWork, free, worked, ending }: Situation): boolean {
    const { crashes } = this;
    const apart = this.quarantineMs !== undefined;
    if (ending !== undefined) {
      const state = this.served && ending === 'drained' ? 'released' : 'interrupted';
      const unresolved = hasWork || ending === 'failed' || (!this.noted && !this.served);
      this.write(apart && unresolved ? { crashes, state } : undefined);
    } else if (!this.noted) {
      this.noted = hasWork && free;
      if (this.noted) this.write({ crashes, state: 'working' });
    } else if (worked && !apart) {
      // A first commit may hold a single message, and a restart for each message would never reach the culprit.
      if (this.committedWork || !hasWork) this.write(undefined);
      return true;
    }
    return this.noteChanged;
  }

  /** A commit with the present `note` has succeeded. */
  committed(heldWork: boolean): void {
    this.noteChanged = false;
    this.committedWork ||= heldWork;
    this.cleared = this.noted && this.note === undefined;
    if (!this.barred || !this.noted) return;
    this.barred = false;
    if (this.quarantineMs !== undefined) this.releaseAfter(this.quarantineMs);
  }

  private write(note: Suspicion | undefined): void {
    this.noteChanged ||= note?.state !== this.note?.state || note?.crashes !== this.note?.crashes;
    this.note = note;
  }

  private releaseAfter(delayMs: number): void {
    this.cancelTimer?.();
    this.cancelTimer = this.clock.after(delayMs, () => {
      this.served = true;
      this.release();
    });
  }
}
