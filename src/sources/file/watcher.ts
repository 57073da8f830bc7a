import { watch, type FSWatcher } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { Clock } from '../../clock.js';

/** Network file systems and links send no events, and a folder that is not there yet cannot be watched. */
const POLL_MS = 1000;

/** Tells when a file may have changed. It watches the folder, since the file may be missing or get replaced. */
export class FileWatcher {
  private watcher: FSWatcher | undefined = undefined;
  private changed = false;
  private wake = (): void => {};

  constructor(
    private readonly path: string,
    private readonly clock: Clock,
  ) {}

  /** Call it before looking at the file: `wait` returns at once for any change since. */
  arm(): void {
    this.changed = false;
    try {
      this.watcher ??= watch(dirname(this.path), { persistent: false }, (_event, name) => {
        if (name === null || name === basename(this.path)) this.notify();
      }).on('error', () => this.close());
    } catch {
      // The poll covers for it, and the next call tries again.
    }
  }

  /** True after an event, false when it is only time to look again. */
  async wait(): Promise<boolean> {
    if (this.changed) return true;
    const cancel = this.clock.after(POLL_MS, () => this.wake());
    await new Promise<void>((resolve) => (this.wake = resolve));
    cancel();
    return this.changed;
  }

  close(): void {
    this.watcher?.close();
    this.watcher = undefined;
    this.notify();
  }

  private notify(): void {
    this.changed = true;
    this.wake();
  }
}
