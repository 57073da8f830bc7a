/**
 * Sets how far a heap may grow between full collections. V8 counts the bytes of passing batches against the growth of
 * a heap that is itself small, and so by default collects it several times a second, which costs a sixth of a busy
 * node's time. A fixed factor would instead fill a heap that holds much state with garbage in proportion.
 */
import { setFlagsFromString } from 'node:v8';
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import type { CacheBudget } from '../src/state/budget.js';
import { isRelay } from '../src/step/portions.js';
import type { Plan } from '../src/topology/plan.js';
import { isServingSource } from '../src/topology/tracker.js';

interface HeapPolicy {
  /** The growth that is allowed while the state cache is empty. */
  readonly mostPercent: number;
  readonly youngMb: number;
  /** When the main thread gives back what starting has taken. */
  readonly shrinkAfterMs: number;
}

interface Government extends HeapPolicy {
  /** Shared by the threads: the percent that is set. */
  readonly lowest: Int32Array;
}

const GOVERNMENT = 'millrace:heap-growth';
/** About what keeps the margin at one size in bytes while a small cache grows. */
const FACTOR_PER_CACHED_MB = 0.9;
const LEAST_PERCENT = 15;
/** The first check must not come sooner: once a flag has changed, V8 refuses Node's precompiled modules. */
const CHECK_PERIOD_MS = 1000;

const USUAL: HeapPolicy = { mostPercent: 250, youngMb: 24, shrinkAfterMs: 4000 };
/** Requests bring no large batches, so a wide margin would only fill with garbage. */
const SERVING: HeapPolicy = { ...USUAL, mostPercent: 50 };
const RELAY: HeapPolicy = { mostPercent: LEAST_PERCENT, youngMb: 3, shrinkAfterMs: 500 };

const government = (): Government | undefined => getEnvironmentData(GOVERNMENT) as Government | undefined;

/** The setting is the whole process's, so only a process that is nothing but a node allows it. */
export function allowHeapGovernment(plan: Plan): void {
  const policy = isRelay(plan) ? RELAY : plan.vertices.some(isServingSource) ? SERVING : USUAL;
  const lowest = new Int32Array(new SharedArrayBuffer(4)).fill(2 ** 31 - 1);
  setEnvironmentData(GOVERNMENT, { ...policy, lowest } satisfies Government);
  // A relay would fill V8's own first margin before the first check, and malloc keeps much of what it has once held.
  if (policy === RELAY) lowerTo(policy.mostPercent, lowest);
}

/** For a thread that hosts partitions. */
export function youngGenerationMb(): number {
  return (government() ?? USUAL).youngMb;
}

/** Starting swells the main thread's heap by half. V8 gives that back by itself, but only after a first busy spell. */
export function shrinkHeapOnceStarted(): void {
  const shrink = async (): Promise<void> => {
    // A session inside the process opens no port, and is the only way to ask for a collection that returns memory.
    const session = new (await import('node:inspector')).Session();
    session.connect();
    session.post('HeapProfiler.collectGarbage', () => setImmediate(() => session.disconnect()));
  };
  setTimeout(() => void shrink().catch(() => undefined), (government() ?? USUAL).shrinkAfterMs).unref();
}

/** For each thread that hosts partitions. The fullest cache so far decides for all. */
export function governHeapGrowth(cache: CacheBudget): void {
  const granted = government();
  if (granted === undefined) return;
  const check = (): void => {
    const shrunk = Math.round(granted.mostPercent * FACTOR_PER_CACHED_MB ** (cache.usedBytes / 2 ** 20));
    lowerTo(Math.max(LEAST_PERCENT, shrunk), granted.lowest);
  };
  setInterval(check, CHECK_PERIOD_MS).unref();
}

function lowerTo(percent: number, lowest: Int32Array): void {
  if (percent >= Atomics.load(lowest, 0)) return;
  Atomics.store(lowest, 0, percent);
  // V8 sometimes mistakes an object of each message for long-lived, and then all that it points to grows old too.
  setFlagsFromString(`--heap-growing-percent=${percent} --no-allocation-site-pretenuring`);
}
