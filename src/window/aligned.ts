import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';
import type { Keys } from '../message/keys.js';
import type { Agenda, Slot } from './agenda.js';
import type { Ledger } from './ledger.js';
import { nameOf } from './names.js';
import type { Placement, Summer, Windows } from './parts.js';

/** Windows that start at every multiple of the slide since the epoch. Fixed windows slide by their length. */
export class AlignedWindows implements Windows {
  constructor(
    private readonly lengthMs: number,
    private readonly slideMs: number,
    private readonly agenda: Agenda,
    private readonly ledger: Ledger,
    private readonly summer: Summer,
  ) {}

  place(message: Envelope, keys: Keys, completeThrough: number): Placement {
    const { lengthMs, slideMs, agenda, summer } = this;
    const time = message.eventTime;
    const lastEnd = Math.floor(time / slideMs) * slideMs + lengthMs;
    if (lastEnd <= time) return 'between';
    const endsAfter = Math.max(time, completeThrough, this.ledger.sealedThrough + lengthMs);
    if (lastEnd <= endsAfter) return 'late';

    const name = nameOf(keys);
    const lastSlot = agenda.find(lastEnd, name, keys);
    const lastSum = summer.add(lastSlot?.value, message, true);
    if (lastEnd - slideMs > endsAfter) {
      // No window changes until the message has been added to them all.
      const earlier: [end: number, slot: Slot | undefined, sum: Json][] = [];
      for (let end = lastEnd - slideMs; end > endsAfter; end -= slideMs) {
        const slot = agenda.find(end, name, keys);
        earlier.push([end, slot, summer.add(slot?.value, message, false)]);
      }
      for (const [end, slot, sum] of earlier) this.keep(end, name, keys, slot, sum);
    }
    this.keep(lastEnd, name, keys, lastSlot, lastSum);
    return 'placed';
  }

  startOf(slot: Slot): number {
    return slot.time - this.lengthMs;
  }

  sumOf(slot: Slot): Json {
    return slot.value;
  }

  replaceSum({ time, name, keys }: Slot, sum: Json): void {
    this.agenda.find(time, name, keys)!.value = sum;
  }

  remove(slot: Slot): void {
    this.agenda.remove(slot);
  }

  private keep(end: number, name: string, keys: Keys, slot: Slot | undefined, sum: Json): void {
    if (slot === undefined) this.agenda.add(end, name, keys, sum);
    else slot.value = sum;
  }
}
