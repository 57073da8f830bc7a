export type Cancel = () => void;

/** All time and scheduling goes through this, so that a simulation can replace it. */
export interface Clock {
  now(): number;
  after(delayMs: number, action: () => void): Cancel;
  /** Runs the action once waiting I/O has had its turn. */
  soon(action: () => void): void;
}

/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(delayMs, action) {
    const timer = setTimeout(action, Math.min(delayMs, LONGEST_TIMER_MS));
    return () => clearTimeout(timer);
  },
  soon: (action) => void setImmediate(action),
};

/** Resolves once waiting I/O has had its turn. */
export function nextTurn(clock: Clock): Promise<void> {
  return new Promise((resolve) => clock.soon(resolve));
}

/** Resolves after the delay, or as soon as the signal aborts. It never rejects. */
export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const finish = (): void => {
      cancel();
      signal?.removeEventListener('abort', finish);
      resolve();
    };
    const cancel = clock.after(delayMs, finish);
    signal?.addEventListener('abort', finish);
  });
}

/** The promise's value, or undefined if it takes too long. */
export function within<Value>(clock: Clock, timeoutMs: number, promise: Promise<Value>): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(timeoutMs, () => resolve(undefined));
    promise.then(resolve, reject).finally(cancel);
  });
}

export function every(clock: Clock, periodMs: number, action: () => void): Cancel {
  const tick = (): void => {
    cancel = clock.after(periodMs, tick);
    action();
  };
  let cancel = clock.after(periodMs, tick);
  return () => cancel();
}
