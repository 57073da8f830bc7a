import { messageOf } from '../../../errors.js';
import { Listeners } from '../../../listeners.js';
import type { LimitedLog } from '../../../log-limit.js';

/** A listener that throws holds up neither the others nor the reader that feeds them. */
export class GuardedListeners<Event> extends Listeners<Event> {
  constructor(private readonly log: LimitedLog) {
    super();
  }

  override add(listener: (event: Event) => void): () => void {
    return super.add((event) => {
      try {
        listener(event);
      } catch (error) {
        this.log.error({ reason: messageOf(error) }, 'Could not act on news from another node');
      }
    });
  }
}
