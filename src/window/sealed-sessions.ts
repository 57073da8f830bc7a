import type { StateStore } from '../state/store.js';
import { Agenda, type Slot } from './agenda.js';
import { type Ledger, TABLES } from './ledger.js';
import { SLICE, type Sweeper } from './parts.js';

/**
 * The ends of the sessions that an end of input cut short. In a later run a message that falls into one is late,
 * while a message of another key at the same time is not. Each is forgotten once such a message would be late anyway.
 */
export class SealedSessions implements Sweeper {
  private readonly expiry: Agenda;

  constructor(
    private readonly store: StateStore,
    private readonly ledger: Ledger,
  ) {
    this.expiry = new Agenda(store, ledger, TABLES.sealedSessionExpiry);
  }

  remember({ time: end, name, keys }: Slot): void {
    if (end <= this.lateBefore) return;
    this.store.set(TABLES.sealedSessions + name, end);
    this.expiry.add(end, name, keys, null);
    this.expiry.flushIfLarge();
  }

  covers(name: string, time: number): boolean {
    return (
      this.expiry.size > 0 && time < ((this.store.get(TABLES.sealedSessions + name) as number | undefined) ?? time)
    );
  }

  get due(): boolean {
    return this.expiry.hasDue(this.lateBefore);
  }

  sweepSome(): void {
    for (let count = 0; count < SLICE && this.due; count++) {
      const slot = this.expiry.first();
      const key = TABLES.sealedSessions + slot.name;
      if (this.store.get(key) === slot.time) this.store.delete(key);
      this.expiry.remove(slot);
    }
  }

  flush(): void {
    this.expiry.flush();
  }

  private get lateBefore(): number {
    return Math.max(this.ledger.completeThrough, this.ledger.sealedThrough + 1);
  }
}
