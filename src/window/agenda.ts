import TinyQueue from 'tinyqueue';
import type { Json } from '../json.js';
import { Keys } from '../message/keys.js';
import { heapBytesOf } from '../state/heap-size.js';
import type { StateStore } from '../state/store.js';
import type { AgendaTotals, Ledger } from './ledger.js';
import { isHashed, parseSortable, sortable, SORTABLE_LENGTH } from './names.js';
import { ReadAhead } from './read-ahead.js';

/** Recent slots beyond this go to the store without waiting for a commit. */
const MOST_RECENT_BYTES = 4 * 2 ** 20;
const SLOT_BYTES = 160;
const PANE_BYTES = 256;

/** Valid until the agenda is next flushed, unless it came from `leading`. */
export class Slot {
  heapBytes = 0;

  constructor(
    readonly time: number,
    readonly name: string,
    readonly keys: Keys,
    /** May be replaced in a slot that came from `find`. */
    public value: Json,
    /** Undefined until it has been written to the store. */
    readonly storeKey: string | undefined,
  ) {}
}

/** The recent slots of one time. */
class Pane {
  readonly slots = new Map<string, Slot>();
  /** Descending; made when the first slot is asked for. */
  names: string[] | undefined = undefined;
  private knownPrefix: string | undefined = undefined;

  constructor(readonly time: number) {}

  prefix(table: string): string {
    return (this.knownPrefix ??= table + sortable(this.time));
  }

  first(): Slot {
    const names = (this.names ??= [...this.slots.keys()].sort().reverse());
    for (; ; names.pop()) {
      const slot = this.slots.get(names[names.length - 1]!);
      if (slot !== undefined) return slot;
    }
  }
}

/**
 * Values in the order of their time, then their name. Those touched since the last commit are held here, so that a
 * window which opens and closes in between never reaches the store. All others are in the store, and may be on disk.
 */
export class Agenda {
  private readonly panes = new Map<number, Pane>();
  /** The times of the panes, and of some that have gone. */
  private times = new TinyQueue<number>();
  private lastPane: Pane | undefined = undefined;
  private recentBytes = 0;
  private readonly totals: AgendaTotals;
  private readonly readAhead: ReadAhead;
  /** The first slot in the store; null if there is none, undefined if that is not known. */
  private storedHead: Slot | null | undefined = undefined;

  constructor(
    private readonly store: StateStore,
    ledger: Ledger,
    private readonly table: string,
  ) {
    this.totals = ledger.totals(table);
    this.readAhead = new ReadAhead(store, table);
  }

  get size(): number {
    return this.totals.size;
  }

  /** `Infinity` when the agenda is empty. */
  get firstTime(): number {
    if (this.totals.size === 0) return Infinity;
    return Math.min(this.firstPane()?.time ?? Infinity, this.firstStored()?.time ?? Infinity);
  }

  hasDue(through: number): boolean {
    return this.totals.size > 0 && this.firstTime <= through;
  }

  /** The agenda must not be empty. */
  first(): Slot {
    const pane = this.firstPane();
    const stored = this.firstStored();
    if (pane === undefined || (stored !== null && stored.time < pane.time)) return stored!;
    const recent = pane.first();
    return stored !== null && stored.time === pane.time && stored.name < recent.name ? stored : recent;
  }

  /** The first slot and some of those that follow it. They stay valid for as long as nothing changes them. */
  *leading(): Iterable<Slot> {
    this.flush();
    for (const key of this.readAhead.leading()) yield this.slotAt(key);
  }

  find(time: number, name: string, keys: Keys): Slot | undefined {
    const pane = this.paneAt(time);
    const recent = pane?.slots.get(name);
    const { latestStored } = this.totals;
    if (recent !== undefined || latestStored === null || time > latestStored) return recent;
    const storeKey = (pane?.prefix(this.table) ?? this.table + sortable(time)) + name;
    const stored = this.store.get(storeKey);
    if (stored === undefined) return undefined;
    return this.hold(new Slot(time, name, keys, isHashed(name) ? (stored as Json[])[1]! : stored, storeKey));
  }

  /** There must be no slot of this time and name. */
  add(time: number, name: string, keys: Keys, value: Json): void {
    this.totals.size++;
    this.hold(new Slot(time, name, keys, value, undefined));
  }

  remove(slot: Slot): void {
    this.totals.size--;
    const pane = this.paneAt(slot.time);
    if (pane?.slots.delete(slot.name)) {
      this.recentBytes -= slot.heapBytes;
      if (pane.slots.size === 0) {
        this.panes.delete(slot.time);
        this.lastPane = undefined;
      }
    }
    if (slot.storeKey === undefined) return;
    this.store.delete(slot.storeKey);
    if (slot.time === this.storedHead?.time) this.storedHead = undefined;
  }

  flushIfLarge(): void {
    if (this.recentBytes > MOST_RECENT_BYTES) this.flush();
  }

  flush(): void {
    if (this.recentBytes === 0) return;
    const added: string[] = [];
    for (const pane of this.panes.values()) {
      for (const { name, keys, value, storeKey } of pane.slots.values()) {
        const key = storeKey ?? pane.prefix(this.table) + name;
        this.store.set(key, isHashed(name) ? [keys.id, value] : value);
        if (storeKey === undefined) added.push(key);
      }
      this.totals.latestStored = Math.max(this.totals.latestStored ?? pane.time, pane.time);
    }
    this.readAhead.added(added);
    this.panes.clear();
    this.times = new TinyQueue<number>();
    this.lastPane = this.storedHead = undefined;
    this.recentBytes = 0;
  }

  private hold(slot: Slot): Slot {
    let pane = this.paneAt(slot.time);
    if (pane === undefined) {
      pane = this.lastPane = new Pane(slot.time);
      this.panes.set(slot.time, pane);
      this.times.push(slot.time);
      this.recentBytes += PANE_BYTES;
    }
    pane.slots.set(slot.name, slot);
    pane.names = undefined;
    slot.heapBytes = SLOT_BYTES + 2 * slot.keys.id.length + heapBytesOf(slot.value);
    this.recentBytes += slot.heapBytes;
    return slot;
  }

  private paneAt(time: number): Pane | undefined {
    const last = this.lastPane;
    return last !== undefined && last.time === time ? last : (this.lastPane = this.panes.get(time));
  }

  private firstPane(): Pane | undefined {
    for (; this.times.length > 0; this.times.pop()) {
      const time = this.times.peek()!;
      const pane = this.lastPane?.time === time ? this.lastPane : this.panes.get(time);
      if (pane !== undefined) return pane;
    }
    return undefined;
  }

  private firstStored(): Slot | null {
    if (this.storedHead === undefined) {
      const key = this.readAhead.first();
      this.storedHead = key === undefined ? null : this.slotAt(key);
    }
    return this.storedHead;
  }

  private slotAt(storeKey: string): Slot {
    const time = parseSortable(storeKey.slice(this.table.length));
    const name = storeKey.slice(this.table.length + SORTABLE_LENGTH);
    const stored = this.store.get(storeKey)!;
    if (!isHashed(name)) return new Slot(time, name, Keys.fromId(name), stored, storeKey);
    const [id, value] = stored as [string, Json];
    return new Slot(time, name, Keys.fromId(id), value, storeKey);
  }
}
