import { randomBytes } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { openStore, type Store } from '../lmdb/store.js';
import type { StateReader } from '../port.js';
import { type Seal, seal, takeSealed } from './state-seal.js';

/** Of changes taken since the last write to lmdb, repeats of a key included, since each may pin a larger buffer. */
const MAX_RECENT_BYTES = 4 * 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 32;

/**
 * One claim's local copy of a state partition. Recent changes wait in memory, so a busy key reaches lmdb once for
 * many commits, and a vertex without state never opens it. Each claim works in a folder of its own, so an owner that
 * has been fenced cannot touch its successor's copy.
 */
export class StateCache implements StateReader {
  private readonly recent = new Map<string, Buffer | null>();
  private recentBytes = 0;
  private store: Store | undefined;
  private closed = false;

  /** Takes over the copy that an earlier claim has sealed under `home`, if it is whole. */
  static async open(home: string): Promise<{ cache: StateCache; sealed: Seal | undefined }> {
    const cache = new StateCache(home, join(home, `open-${randomBytes(6).toString('hex')}`));
    const sealed = await takeSealed(home, cache.folder);
    if (sealed?.hasData) cache.openedStore();
    return { cache, sealed };
  }

  private constructor(
    private readonly home: string,
    private readonly folder: string,
  ) {}

  get(key: Buffer): Buffer | undefined {
    this.checkOpen();
    const value = this.recent.get(key.toString('latin1'));
    if (value === undefined) return this.store?.getBinary(key);
    return value === null ? undefined : Buffer.from(value);
  }

  range(from: Buffer, to: Buffer, limit: number): { key: Buffer; value: Buffer }[] {
    this.checkOpen();
    this.flush();
    if (!this.store || limit <= 0 || from.compare(to) >= 0) return [];
    const entries = this.store.getRange({ ...(from.length > 0 && { start: from }), end: to, limit });
    return Array.from(entries, ({ key, value }) => ({ key: Buffer.from(key), value }));
  }

  /** The key is its bytes as latin1 text. The value is kept, not copied. */
  put(key: string, value: Buffer | null): void {
    if (value === null && !this.store) this.recent.delete(key);
    else this.recent.set(key, value);
    this.recentBytes += ENTRY_OVERHEAD_BYTES + key.length + (value?.length ?? 0);
    if (this.recentBytes > MAX_RECENT_BYTES) this.flush();
  }

  async clear(): Promise<void> {
    this.recent.clear();
    this.recentBytes = 0;
    await this.store?.close();
    this.store = undefined;
    await rm(this.folder, { recursive: true, force: true });
  }

  /** With a seal the copy is left for the next claim; without one it is deleted. */
  async close(contents?: Omit<Seal, 'hasData'>): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    try {
      if (!contents) return;
      this.flush();
      const hasData = this.store !== undefined;
      await this.store?.close();
      this.store = undefined;
      await seal(this.home, this.folder, { ...contents, hasData });
    } finally {
      await this.clear();
    }
  }

  private checkOpen(): void {
    if (this.closed) throw new Error('The state of a claim was read after the claim had been released.');
  }

  private flush(): void {
    if (this.recent.size > 0) {
      const store = this.openedStore();
      store.transactionSync(() => {
        for (const [text, value] of this.recent) {
          const key = Buffer.from(text, 'latin1');
          if (value === null) store.removeSync(key);
          else store.putSync(key, value);
        }
      });
      store.resetReadTxn();
      this.recent.clear();
    }
    this.recentBytes = 0;
  }

  private openedStore(): Store {
    return (this.store ??= openStore(this.folder, { durable: false }));
  }
}
