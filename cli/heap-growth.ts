import { setFlagsFromString } from 'node:v8';

/**
 * V8 counts the bytes of passing batches against the growth of a heap that is itself small, and so by default collects
 * the whole heap several times a second. That costs a sixth of a busy node's time.
 */
const SMALL_HEAP_PERCENT = 250;
/** Heaps that are full of state need no such help, and would fill with garbage in proportion. */
const LARGE_HEAP_PERCENT = 40;
const LARGE_PROCESS_BYTES = 300 * 2 ** 20;
const CHECK_PERIOD_MS = 200;

/** Sets how far each heap may grow between full collections. The setting is the whole process's, so only a node's own. */
export function governHeapGrowth(): void {
  let percent: number | undefined;
  const govern = (): void => {
    const wanted = process.memoryUsage.rss() < LARGE_PROCESS_BYTES ? SMALL_HEAP_PERCENT : LARGE_HEAP_PERCENT;
    if (wanted !== percent) setFlagsFromString(`--heap-growing-percent=${(percent = wanted)}`);
  };
  govern();
  setInterval(govern, CHECK_PERIOD_MS).unref();
}
