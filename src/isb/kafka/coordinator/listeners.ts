import { messageOf } from '../../../errors.js';
import type { LimitedLog } from '../../../log-limit.js';

/** A listener that throws holds up neither the others nor the reader that feeds them. */
export class Listeners<T> {
  private readonly entries = new Set<{ readonly listener: (event: T) => void }>();

  constructor(private readonly log: LimitedLog) {}

  add(listener: (event: T) => void): () => void {
    const entry = { listener };
    this.entries.add(entry);
    return () => void this.entries.delete(entry);
  }

  tell(event: T): void {
    for (const { listener } of this.entries) {
      try {
        listener(event);
      } catch (error) {
        this.log.error({ reason: messageOf(error) }, 'Could not act on news from another node');
      }
    }
  }
}
