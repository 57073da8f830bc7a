import type { Cancel } from '../clock.js';
import { asError, BadMessageError, HaltError } from '../errors.js';
import { retryDelayMs } from '../step/retry.js';
import type { ReduceEnvironment } from './parts.js';

export interface Failure {
  readonly error: Error;
  readonly attempts: number;
}

/** Counts the tries of whatever is first in line, and wakes the outlet when the next is due. */
export class Attempts {
  /** Of the try that comes next, from 1. */
  number = 1;
  waiting = false;
  private cancel: Cancel | undefined = undefined;

  constructor(private readonly environment: ReduceEnvironment) {}

  succeeded(): void {
    this.number = 1;
  }

  /** Starts the wait for a retry, or answers with the failure when there is to be none. */
  failed(thrown: unknown): Failure | undefined {
    const { vertex, clock, random, outlet } = this.environment;
    const attempts = this.number;
    const hopeless = thrown instanceof BadMessageError || thrown instanceof HaltError;
    const delayMs = hopeless ? undefined : retryDelayMs(vertex.retry, attempts, random);
    if (delayMs === undefined) {
      this.number = 1;
      return { error: asError(thrown), attempts };
    }
    this.number++;
    this.waiting = true;
    this.cancel = clock.after(delayMs, () => {
      this.waiting = false;
      outlet.wake();
    });
    return undefined;
  }

  stop(): void {
    this.cancel?.();
  }
}
