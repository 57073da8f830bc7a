/** Reads one key's open windows out of a reduce's store, for an operator to see. */
import type { Json } from '../json.js';
import { Keys } from '../message/keys.js';
import type { StateStore } from '../state/store.js';
import type { WindowPlan } from '../topology/plan.js';
import { TABLES } from './ledger.js';
import { isHashed, nameOf, parseSortable, sortable } from './names.js';
import { Spans } from './spans.js';

const MAX_WINDOWS = 100;
/** Of all keys' windows. The partition waits meanwhile. */
const MAX_ENDS_SEARCHED = 1000;
/** The answer may have to fit a broadcast. */
const MAX_SUMS_LENGTH = 256 * 1024;
/** Sorts after every time. */
const LAST = '~';

export interface WindowsQuestion {
  /** A `Keys.id`. */
  readonly key: string;
  readonly window: WindowPlan;
  /** Otherwise the windows keep their messages, and have no sum to show. */
  readonly folds: boolean;
}

/** Oldest first, and ending in `{ more: true }` where a bound cut the search short. Null if there are none. */
export function openWindowsOf(store: StateStore, { key, window, folds }: WindowsQuestion): Json {
  const name = nameOf(Keys.fromId(key));
  if (window.kind === 'accumulator') {
    const record = store.get(TABLES.accumulatorStates + name);
    return record === undefined ? null : [record];
  }
  const windows: Json[] = [];
  let [searched, sumsLength] = [0, 0];
  for (const end of window.kind === 'session' ? sessionEnds(store, name) : alignedEnds(store)) {
    if (searched++ === MAX_ENDS_SEARCHED || windows.length === MAX_WINDOWS || sumsLength > MAX_SUMS_LENGTH) {
      return [...windows, { more: true }];
    }
    const stored = store.get(TABLES.windows + sortable(end) + name);
    if (stored === undefined) continue;
    const value = isHashed(name) ? (stored as Json[])[1]! : stored;
    const [start, sum] = window.kind === 'session' ? (value as [number, Json]) : [end - window.lengthMs, value];
    windows.push(folds ? { start, end, sum } : { start, end });
    if (folds) sumsLength += JSON.stringify(sum).length;
  }
  return windows.length === 0 ? null : windows;
}

/** Windows are stored by end and then by key, so this leaps from each end to the next. */
function* alignedEnds(store: StateStore): Iterable<number> {
  for (let from: string = TABLES.windows; ;) {
    const [first] = store.scan(from, TABLES.windows + LAST, 1);
    if (first === undefined) return;
    const end = parseSortable(first.slice(TABLES.windows.length));
    yield end;
    from = TABLES.windows + sortable(end + 1);
  }
}

function* sessionEnds(store: StateStore, name: string): Iterable<number> {
  const spans = new Spans(store);
  for (let span = spans.firstEndingAfter(name, -Infinity); span; span = spans.firstEndingAfter(name, span[1])) {
    yield span[1];
  }
}
