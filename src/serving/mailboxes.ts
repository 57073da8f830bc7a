import type { Cancel, Clock } from '../clock.js';

/** Shorter than a node waits for an answer. */
const LONGEST_WAIT_MS = 5000;
const ABANDONED_MS = 60_000;
const MAX_IDS = 50_000;

interface Mailbox {
  readonly ids: Set<string>;
  askedAtMs: number;
  wake: (() => void) | undefined;
}

/** For each node, the requests that have news for its callers. Nothing is durable: a node whose box is gone asks again. */
export class Mailboxes {
  private readonly boxes = new Map<string, Mailbox>();

  constructor(private readonly clock: Clock) {}

  post(name: string, id: string): void {
    const box = this.boxes.get(name);
    if (box === undefined) return;
    if (box.ids.add(id).size > MAX_IDS) this.boxes.delete(name);
    box.wake?.();
  }

  /** Waits for news, but not for long. The caller deletes the ids that it reports. Undefined if the box is new. */
  async open(name: string, recheck: readonly string[]): Promise<Set<string> | undefined> {
    const nowMs = this.clock.now();
    const box = this.boxes.get(name);
    if (box === undefined) {
      for (const [other, { askedAtMs }] of this.boxes) if (nowMs - askedAtMs > ABANDONED_MS) this.boxes.delete(other);
      this.boxes.set(name, { ids: new Set(), askedAtMs: nowMs, wake: undefined });
      return undefined;
    }
    box.askedAtMs = nowMs;
    for (const id of recheck) box.ids.add(id);
    if (box.ids.size > 0) return box.ids;
    // A wait that is still open is one that its node has given up on, and it must take no news.
    box.wake?.();
    await new Promise<void>((resolve) => {
      box.wake = (): void => {
        box.wake = undefined;
        cancel();
        resolve();
      };
      const cancel: Cancel = this.clock.after(LONGEST_WAIT_MS, box.wake);
    });
    return box.ids;
  }

  close(): void {
    for (const box of this.boxes.values()) box.wake?.();
    this.boxes.clear();
  }
}
