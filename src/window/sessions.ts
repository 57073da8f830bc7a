import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';
import type { Keys } from '../message/keys.js';
import type { Agenda, Slot } from './agenda.js';
import type { Ledger } from './ledger.js';
import { nameOf } from './names.js';
import type { Placement, Summer, Windows } from './parts.js';
import type { SealedSessions } from './sealed-sessions.js';
import type { Spans } from './spans.js';

type Session = readonly [start: number, sum: Json];

/** A key's session runs from its first event to its last plus the timeout. A gap of the timeout starts another. */
export class SessionWindows implements Windows {
  constructor(
    private readonly timeoutMs: number,
    private readonly agenda: Agenda,
    private readonly ledger: Ledger,
    private readonly summer: Summer,
    private readonly spans: Spans,
    private readonly sealed: SealedSessions,
  ) {}

  place(message: Envelope, keys: Keys, completeThrough: number): Placement {
    const time = message.eventTime;
    const name = nameOf(keys);
    if (time < completeThrough || time <= this.ledger.sealedThrough || this.sealed.covers(name, time)) return 'late';

    // No session is shorter than the timeout, so an event touches two at most.
    const reach = time + this.timeoutMs;
    const first = this.overlapping(name, keys, time, reach);
    const second = first && first.time < reach ? this.overlapping(name, keys, first.time, reach) : undefined;
    const before = first && (second ? this.summer.merge(this.sumOf(first), this.sumOf(second)) : this.sumOf(first));
    const sum = this.summer.add(before, message, true);

    const start = first ? Math.min(time, this.startOf(first)) : time;
    const end = Math.max(reach, (second ?? first)?.time ?? reach);
    if (first?.time === end && this.startOf(first) === start) {
      first.value = [start, sum];
      return 'placed';
    }
    if (first) this.forget(first);
    if (second) this.forget(second);
    this.spans.add(name, [start, end]);
    this.agenda.add(end, name, keys, [start, sum]);
    return 'placed';
  }

  startOf(slot: Slot): number {
    return (slot.value as Session)[0];
  }

  sumOf(slot: Slot): Json {
    return (slot.value as Session)[1];
  }

  replaceSum(slot: Slot, sum: Json): void {
    this.agenda.find(slot.time, slot.name, slot.keys)!.value = [this.startOf(slot), sum];
  }

  remove(slot: Slot): void {
    this.forget(slot);
    this.sealed.remember(slot);
  }

  private overlapping(name: string, keys: Keys, from: number, to: number): Slot | undefined {
    const span = this.spans.firstEndingAfter(name, from);
    return span !== undefined && span[0] < to ? this.agenda.find(span[1], name, keys) : undefined;
  }

  private forget(slot: Slot): void {
    this.spans.remove(slot.name, slot.time);
    this.agenda.remove(slot);
  }
}
