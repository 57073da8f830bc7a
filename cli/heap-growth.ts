/**
 * Sets how far a heap may grow between full collections. V8 counts the bytes of passing batches against the growth of
 * a heap that is itself small, and so by default collects it several times a second, which costs a sixth of a busy
 * node's time. A fixed factor would instead fill a heap that holds much state with garbage in proportion.
 */
import { setFlagsFromString } from 'node:v8';
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import type { CacheBudget } from '../src/state/budget.js';

const LOWEST_PERCENT = 'millrace:lowest-heap-growth';
const EMPTY_CACHE_PERCENT = 250;
const PERCENT_PER_CACHED_MB = 8;
const LEAST_PERCENT = 25;
/** The first check must not come sooner: once a flag has changed, V8 refuses Node's precompiled modules. */
const CHECK_PERIOD_MS = 1000;

/** The setting is the whole process's, so only a process that is nothing but a node allows it. */
export function allowHeapGovernment(): void {
  setEnvironmentData(LOWEST_PERCENT, new Int32Array(new SharedArrayBuffer(4)).fill(2 ** 31 - 1));
}

/** For each thread that hosts partitions. The fullest cache so far decides for all. */
export function governHeapGrowth(cache: CacheBudget): void {
  const lowest = getEnvironmentData(LOWEST_PERCENT) as Int32Array | undefined;
  if (lowest === undefined) return;
  const check = (): void => {
    const cachedMb = Math.floor(cache.usedBytes / 2 ** 20);
    const percent = Math.max(LEAST_PERCENT, EMPTY_CACHE_PERCENT - PERCENT_PER_CACHED_MB * cachedMb);
    if (percent >= Atomics.load(lowest, 0)) return;
    Atomics.store(lowest, 0, percent);
    setFlagsFromString(`--heap-growing-percent=${percent}`);
  };
  setInterval(check, CHECK_PERIOD_MS).unref();
}
