import type { Cut } from './cut.js';
import type { Failure } from './failure.js';

/** How a step asks the actors around it for what it cannot do itself. None may call back at once. */
export interface StepHooks {
  /** Whether a commit of this size should start now. If not, it is answered by `takeTurn`. */
  mayCommit(sizeBytes: number): boolean;
  /** Answered by `committed`. */
  commit(cut: Cut): void;
  fetch(): void;
  /** Answered by `closeWindows`. */
  windowsDue(): void;
  /** There is a barrier or position that no data will carry. Answered, in good time, by `publish`. */
  publishDue(): void;
  /** What a heartbeat would say has changed. */
  changed(): void;
  noteFailure(failure: Failure): void;
  /** The step does nothing more, and all that could be committed is. Without an error it was asked to drain. */
  stopped(error: Error | undefined): void;
}
