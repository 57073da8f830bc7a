import type { ReplayReducer, ReplicaOutput, WindowMessages } from '../handlers/replica.js';
import type { Envelope } from '../message/envelope.js';
import type { Agenda, Slot } from './agenda.js';
import type { Archive, MessageList } from './archive.js';
import { Attempts } from './attempts.js';
import type { Ledger } from './ledger.js';
import { type Closer, type ReduceEnvironment, SLICE, type Windows } from './parts.js';
import type { Results } from './results.js';

/** A group takes no further window once it has this many messages. */
const GROUP_MESSAGES = 20_000;

/** A window that has been given up on, and how many of its messages have left as dead letters. */
type Kept = MessageList & {
  readonly failure?: { readonly error: string; readonly attempts: number; readonly sent: number };
};

interface Call {
  readonly group: readonly Slot[];
  outcome?: { readonly outputs: ReplicaOutput[] } | { readonly thrown: unknown };
}

/** Closes windows by handing their messages to a reducer that runs elsewhere, one group of windows at a time. */
export class ReplayCloser implements Closer {
  readonly slow = true;
  private readonly attempts: Attempts;
  private call: Call | undefined = undefined;
  /** How many windows of a group that failed have still to go alone. */
  private suspects = 0;
  private deadLetters: Iterator<Envelope, undefined> | undefined = undefined;

  constructor(
    private readonly reducer: ReplayReducer,
    private readonly environment: ReduceEnvironment,
    private readonly ledger: Ledger,
    private readonly agenda: Agenda,
    private readonly windows: Windows,
    private readonly results: Results,
    private readonly archive: Archive,
  ) {
    this.attempts = new Attempts(environment);
  }

  get hold(): number {
    return this.agenda.firstTime - 1;
  }

  get waiting(): boolean {
    return this.call !== undefined || this.attempts.waiting;
  }

  closeSome(): void {
    if (!this.agenda.hasDue(this.ledger.dueThrough)) return;
    const group = this.nextGroup();
    if (this.kept(group[0]!).failure) return this.sendDeadLetters(group[0]!);
    const call: Call = (this.call = { group });
    void this.reduce(call).then((outcome) => {
      call.outcome = outcome;
      if (this.call === call) this.environment.outlet.wake();
    });
  }

  work(): void {
    if (this.call?.outcome === undefined || !this.environment.outlet.open) return;
    const { group, outcome } = this.call;
    const first = group[0]!;
    this.call = undefined;
    if ('thrown' in outcome) return this.failed(group, outcome.thrown);
    let results: Envelope[];
    try {
      // Only a window that went alone can lend its keys to a result that names none.
      if (group.length > 1 && outcome.outputs.some(({ keys }) => keys === undefined)) return this.split(group);
      results = this.results.ofWindow(outcome.outputs, first.keys, first.time);
    } catch (thrown) {
      return this.failed(group, thrown);
    }
    this.attempts.succeeded();
    this.results.send(results);
    for (const slot of group) this.remove(slot);
  }

  stop(): void {
    this.call = undefined;
    this.attempts.stop();
  }

  private nextGroup(): Slot[] {
    const group: Slot[] = [];
    let messages = 0;
    for (const slot of this.agenda.leading()) {
      const first = group[0] ?? slot;
      if (slot.time !== first.time || this.windows.startOf(slot) !== this.windows.startOf(first)) break;
      group.push(slot);
      messages += this.archive.lengthOf(this.kept(slot));
      if (this.suspects > 0 || group.length === SLICE || messages >= GROUP_MESSAGES) break;
    }
    return group;
  }

  private async reduce(call: Call): Promise<Call['outcome']> {
    const windows = call.group.map((slot): WindowMessages => ({
      window: { keys: slot.keys.list, start: this.windows.startOf(slot), end: slot.time },
      messages: () => this.messages(call, slot),
    }));
    try {
      return { outputs: await this.reducer.reduce(windows, this.environment.context) };
    } catch (thrown) {
      return { thrown };
    }
  }

  private *messages(call: Call, slot: Slot): Iterable<Envelope> {
    let messages: Iterator<Envelope, undefined> | undefined;
    // Once the call is over, its messages may have been deleted and the store closed.
    while (this.call === call) {
      const message = (messages ??= this.archive.messages(this.kept(slot))).next().value;
      if (message === undefined) return;
      // Numaflow's SDKs tell windows apart by the keys of their messages.
      message.keySet = slot.keys;
      message.attempt = this.attempts.number;
      yield message;
    }
  }

  private split(group: readonly Slot[]): void {
    this.suspects = group.length;
  }

  private failed(group: readonly Slot[], thrown: unknown): void {
    if (group.length > 1) return this.split(group);
    const failure = this.attempts.failed(thrown);
    if (failure === undefined) return;
    const slot = group[0]!;
    const error = `window [${this.windows.startOf(slot)}, ${slot.time}): ${failure.error.message}`;
    // The first letter goes before the failure is recorded: where it halts the partition, the next run tries afresh.
    this.sendDeadLetters(slot, { error, attempts: failure.attempts, sent: 0 });
  }

  /** The window has no sum to show, so each of its messages becomes a dead letter, a slice at a time. */
  private sendDeadLetters(slot: Slot, failure = this.kept(slot).failure!): void {
    const kept = this.kept(slot);
    const cause = { error: new Error(failure.error), attempts: failure.attempts };
    let { sent } = failure;
    this.deadLetters ??= this.archive.messages(kept, sent);
    do {
      const message = this.deadLetters.next().value;
      if (message === undefined) {
        this.deadLetters = undefined;
        return this.remove(slot);
      }
      message.stamp = slot.time - 1;
      this.results.failed(message, cause);
    } while (++sent < failure.sent + SLICE && this.environment.outlet.open);
    this.windows.replaceSum(slot, { ...kept, failure: { ...failure, sent } });
  }

  private remove(slot: Slot): void {
    this.archive.release(this.kept(slot));
    this.windows.remove(slot);
    if (this.suspects > 0) this.suspects--;
  }

  private kept(slot: Slot): Kept {
    return this.windows.sumOf(slot) as Kept;
  }
}
