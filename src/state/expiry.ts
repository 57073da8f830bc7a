import { randomUUID } from 'node:crypto';
import type { StateStore } from './store.js';

const PREFIX = 'x/';
const PREFIX_END = 'x0';
const TIME_DIGITS = 16;
const NAMES_PER_LIST = 500;
/** A sweep does this much more than keep up, so that a backlog shrinks and no commit is large. */
const SPARE_NAMES = 2000;
const LISTS_PER_SWEEP = 256;

/** Remembers when entries of a store may go. It owns the store's keys that start with "x/". */
export class ExpiryIndex {
  private names: string[] = [];
  private latestMs = 0;
  private nextDueMs = 0;

  /** `remove` may meet a name that has been noted again since, and must then spare it. */
  constructor(
    private readonly store: StateStore,
    private readonly remove: (name: string, nowMs: number) => void,
  ) {}

  note(name: string, atMs: number): void {
    this.names.push(name);
    this.latestMs = Math.max(this.latestMs, atMs);
  }

  /** Call it before each commit: it stores what was noted, and removes some of what is due. */
  settle(nowMs: number): void {
    const { names } = this;
    if (nowMs >= this.nextDueMs) this.sweep(nowMs, names.length + SPARE_NAMES);
    if (names.length === 0) return;
    const dueMs = Math.min(Math.ceil(this.latestMs), Number.MAX_SAFE_INTEGER);
    for (let start = 0; start < names.length; start += NAMES_PER_LIST) {
      const key = `${PREFIX}${String(dueMs).padStart(TIME_DIGITS, '0')}/${randomUUID()}`;
      this.store.set(key, names.slice(start, start + NAMES_PER_LIST), true);
    }
    this.nextDueMs = Math.min(this.nextDueMs, dueMs);
    this.names = [];
    this.latestMs = 0;
  }

  private sweep(nowMs: number, maxNames: number): void {
    // A second's grace lets one scan serve many commits.
    const graceMs = 1000;
    const keys = this.store.scan(PREFIX, PREFIX_END, LISTS_PER_SWEEP);
    let removed = 0;
    for (const key of keys) {
      const dueMs = Number(key.slice(PREFIX.length, PREFIX.length + TIME_DIGITS));
      if (removed >= maxNames) return;
      if (dueMs > nowMs) return void (this.nextDueMs = dueMs + graceMs);
      const names = this.store.get(key) as string[];
      for (const name of names) this.remove(name, nowMs);
      removed += names.length;
      this.store.delete(key);
    }
    if (keys.length < LISTS_PER_SWEEP) this.nextDueMs = Infinity;
  }
}
