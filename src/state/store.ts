import type { StateChange, StateReader } from '../isb/port.js';
import type { Json } from '../json.js';
import { TurnoverMap } from '../turnover-map.js';
import type { BudgetedCache, CacheBudget } from './budget.js';
import { heapBytesOf } from './heap-size.js';
import { decodeKey, encodeKey, holdsState, LONGEST_PLAIN_KEY } from './layout.js';
import { overwritten } from './overwrite.js';

/** An entry, its share of the map's table, and its key's header. */
const ENTRY_BYTES = 192;
/** What a change adds to a commit besides its key and value. */
const CHANGE_BYTES = 16;
/** Comparing the names of a larger value would cost more than it saves. */
const LARGEST_OVERWRITTEN_BYTES = 2048;
/** A scan holds this many stored values at once. */
const SCAN_PAGE = 64;

class Entry {
  heapBytes = 0;
  /** How often it was changed since the changes were last taken. */
  writes = 0;
  inFlight = false;
  /** Read since the last sweep, so spared by the next. */
  used = false;
  /** It leaves the cache as soon as it is committed. */
  cold = false;

  constructor(
    readonly key: string,
    /** Undefined where the key is known to have no value. */
    public value: Json | undefined,
    /** False only if the key is surely absent once the commit in flight has ended. */
    public stored: boolean,
  ) {}
}

/** The JSON state of one vertex partition: a bounded cache over what is committed, and the changes made since. */
export class StateStore implements BudgetedCache {
  private readonly entries = new TurnoverMap<string, Entry>();
  private changed: Entry[] = [];
  private inFlight: Entry[] = [];
  /** Most writes follow a read of the same key, and so need no second look-up. */
  private lastRead: Entry | undefined = undefined;
  private heapBytes = 0;
  private changedEstimate = 0;
  /** Every stored key is in the cache, so a miss needs no read. */
  private complete: boolean;

  constructor(
    private readonly reader: StateReader,
    private readonly budget: CacheBudget,
  ) {
    this.complete = !holdsState(reader);
    budget.join(this);
  }

  /** The cached value itself, which the caller must not change. */
  get(key: string): Json | undefined {
    const entry = this.entries.get(key);
    if (entry === undefined) return this.complete ? undefined : this.load(key);
    entry.used = true;
    this.lastRead = entry;
    return entry.value;
  }

  /** As `get`, for a value that is not worth a place in the cache. */
  peek(key: string): Json | undefined {
    const entry = this.entries.get(key);
    return entry !== undefined || this.complete ? entry?.value : this.read(key);
  }

  /** Keeps the value itself, which the caller must not change afterwards. A `cold` one is unlikely to be read again. */
  set(key: string, value: Json, cold = false): void {
    const known = this.lastRead?.key === key ? this.lastRead : this.entries.get(key);
    const entry = known ?? this.admit(key, undefined, !this.complete);
    entry.cold = cold;
    this.change(entry, value);
  }

  /** As `set`, but it may change the value that `get` last gave, so nobody may still need that. */
  replace(key: string, value: Json): void {
    const known = this.lastRead;
    const small = known?.key === key && known.heapBytes <= LARGEST_OVERWRITTEN_BYTES;
    this.set(key, small ? overwritten(known.value, value) : value);
  }

  delete(key: string): void {
    const entry = this.entries.get(key);
    if (entry === undefined ? this.complete : entry.value === undefined) return;
    this.change(entry ?? this.admit(key, undefined, true), undefined);
  }

  /** A rough size, in memory, of the changes that have not been taken. It is 0 only when there are none. */
  get changedBytes(): number {
    return this.changedEstimate;
  }

  /**
   * The first `limit` keys with `from` ≤ key < `to`, uncommitted changes included. Keys longer than
   * `LONGEST_PLAIN_KEY` are left out. Each call passes over all uncommitted changes, so ask for many keys at once.
   */
  scan(from: string, to: string, limit: number): string[] {
    const keys: string[] = [];
    const end = encodeKey(to);
    for (let start = encodeKey(from); keys.length < limit;) {
      const page = this.reader.range(start, end, SCAN_PAGE);
      for (const stored of page) {
        const key = decodeKey(stored.key);
        const entry = this.entries.get(key);
        if (entry === undefined || !isUncommitted(entry)) keys.push(key);
      }
      if (page.length < SCAN_PAGE) break;
      start = Buffer.concat([page.at(-1)!.key, Buffer.of(0)]);
    }
    let below = keys[limit] ?? to;
    const offer = ({ key, value }: Entry): void => {
      if (value === undefined || key >= below || key < from || key.length > LONGEST_PLAIN_KEY) return;
      if (keys.push(key) > 2 * limit) below = keys.sort().splice(limit)[0]!;
    };
    for (const entry of this.changed) offer(entry);
    for (const entry of this.inFlight) if (entry.writes === 0) offer(entry);
    return keys.sort().slice(0, limit);
  }

  /** The changes for the next commit. They stay in the cache until `committed` is called. */
  takeChanges(): StateChange[] {
    const changes: StateChange[] = [];
    for (const entry of this.changed) {
      const { key, value } = entry;
      if (entry.writes > 1) this.measure(entry);
      entry.writes = 0;
      if (value === undefined && !entry.stored) {
        if (!entry.inFlight) this.forget(entry);
        continue;
      }
      changes.push({ key: encodeKey(key), value: value === undefined ? null : Buffer.from(JSON.stringify(value)) });
      entry.stored = value !== undefined;
      if (!entry.inFlight) this.inFlight.push(entry);
      entry.inFlight = true;
    }
    this.changed = [];
    this.changedEstimate = 0;
    return changes;
  }

  /** The reader now shows all changes that were taken. */
  committed(): void {
    for (const entry of this.inFlight) {
      entry.inFlight = false;
      if (entry.writes === 0 && (entry.value === undefined || entry.cold)) this.evict(entry);
    }
    this.inFlight = [];
    this.budget.unpinned();
  }

  /** Gives the cache's memory back to the budget, and abandons what is uncommitted. */
  close(): void {
    this.budget.leave(this);
    this.budget.charge(-this.heapBytes);
    this.heapBytes = this.changedEstimate = 0;
    this.entries.clear();
    this.lastRead = undefined;
    this.changed = [];
    this.inFlight = [];
    this.complete = false;
  }

  /** Evicts the oldest entries, sparing once those that were read since the last time. */
  shrink(share: number): void {
    const targetBytes = this.heapBytes * (1 - share);
    for (let pass = 0; pass < 2; pass++) {
      for (const entry of this.entries.values()) {
        if (this.heapBytes <= targetBytes) return;
        if (entry.used) {
          entry.used = false;
        } else if (!isUncommitted(entry)) {
          this.evict(entry);
        }
      }
    }
  }

  private read(key: string): Json | undefined {
    const bytes = this.reader.get(encodeKey(key));
    return bytes === undefined ? undefined : (JSON.parse(bytes.toString()) as Json);
  }

  private load(key: string): Json | undefined {
    const value = this.read(key);
    this.measure(this.admit(key, value, value !== undefined));
    this.budget.enforce();
    return value;
  }

  private admit(key: string, value: Json | undefined, stored: boolean): Entry {
    const entry = new Entry(key, value, stored);
    this.entries.set(key, entry);
    return entry;
  }

  private change(entry: Entry, value: Json | undefined): void {
    entry.value = value;
    const writes = ++entry.writes;
    // Measuring walks the value, so a busy key is measured only at its 1st, 2nd, 4th… change.
    if ((writes & (writes - 1)) !== 0) return;
    const grownBytes = this.measure(entry);
    if (writes === 1) {
      this.changed.push(entry);
      this.changedEstimate += entry.heapBytes - ENTRY_BYTES + CHANGE_BYTES;
    } else if (grownBytes > 0) {
      this.changedEstimate += grownBytes;
    }
    this.budget.enforce();
  }

  /** Returns by how much the entry has grown. */
  private measure(entry: Entry): number {
    const grownBytes = ENTRY_BYTES + 2 * entry.key.length + heapBytesOf(entry.value) - entry.heapBytes;
    entry.heapBytes += grownBytes;
    this.heapBytes += grownBytes;
    this.budget.charge(grownBytes);
    return grownBytes;
  }

  private evict(entry: Entry): void {
    if (entry.stored) this.complete = false;
    this.forget(entry);
  }

  private forget(entry: Entry): void {
    if (entry === this.lastRead) this.lastRead = undefined;
    this.entries.delete(entry.key);
    this.heapBytes -= entry.heapBytes;
    this.budget.charge(-entry.heapBytes);
  }
}

function isUncommitted(entry: Entry): boolean {
  return entry.writes > 0 || entry.inFlight;
}
