import type { Context } from '../handlers/api.js';
import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';
import { Keys } from '../message/keys.js';
import { toEnvelopes } from '../message/outputs.js';
import { cloneJson } from '../state/clone.js';
import type { Accumulator } from './accumulator-api.js';
import type { Agenda } from './agenda.js';
import { Attempts } from './attempts.js';
import { type Ledger, TABLES } from './ledger.js';
import { nameOf, sortable } from './names.js';
import { type Closer, NON_KEYED, type Placement, type Placer, type ReduceEnvironment, SLICE } from './parts.js';
import type { Results } from './results.js';
import { deletePieces, packMessage, unpackMessage } from './stored-message.js';

type KeyRecord = { readonly start: number; readonly end: number; readonly state?: Json };

/**
 * Retains inputs, and plays them and the keys' timeouts to an accumulator in the order of event time. An input is due
 * 1 ms after its time, as if it were a window that short.
 */
export class Accumulation implements Placer, Closer {
  readonly slow = false;
  private readonly attempts: Attempts;
  private readonly context: Context;
  /** The state as the running call has left it. */
  private state: Json | undefined = undefined;

  constructor(
    private readonly accumulator: Accumulator,
    private readonly timeoutMs: number,
    private readonly environment: ReduceEnvironment,
    private readonly ledger: Ledger,
    private readonly timeouts: Agenda,
    private readonly inputs: Agenda,
    private readonly results: Results,
  ) {
    this.attempts = new Attempts(environment);
    this.context = {
      ...environment.context,
      state: {
        get: () => (this.state === undefined ? undefined : cloneJson(this.state)),
        set: (state) => void (this.state = cloneJson(state, environment.vertex.limits.maxMessageBytes)),
        delete: () => void (this.state = undefined),
      },
    };
  }

  place(message: Envelope, _keys: Keys, completeThrough: number): Placement {
    const time = message.eventTime;
    if (time < completeThrough || time <= this.ledger.sealedThrough) return 'late';
    const name = sortable(this.ledger.sequence++);
    this.inputs.add(time + 1, name, Keys.NONE, packMessage(this.environment.store, name, message));
    return 'placed';
  }

  get hold(): number {
    return Math.min(this.inputs.firstTime - 2, this.timeouts.firstTime - 1);
  }

  get waiting(): boolean {
    return this.attempts.waiting;
  }

  closeSome(): void {
    const through = this.ledger.dueThrough;
    for (let count = 0; count < SLICE && !this.attempts.waiting; count++) {
      if (this.inputs.hasDue(Math.min(through, this.timeouts.firstTime))) this.playInput();
      else if (this.timeouts.hasDue(through)) this.playTimeout();
      else return;
      this.timeouts.flushIfLarge();
      if (!this.environment.outlet.open) return;
    }
  }

  stop(): void {
    this.attempts.stop();
  }

  private playInput(): void {
    const { store, vertex } = this.environment;
    const slot = this.inputs.first();
    const message = unpackMessage(store, slot.name, slot.value);
    const time = message.eventTime;
    const keys = vertex.keyed ? message.keySet : NON_KEYED;
    const name = nameOf(keys);
    const record = store.get(TABLES.accumulatorStates + name) as KeyRecord | undefined;
    // The stamp that it came with may be far older than what has been published while it was retained.
    message.stamp = time;
    message.attempt = this.attempts.number;
    this.state = record?.state;
    let results: Envelope[] | undefined;
    try {
      results = toEnvelopes(this.accumulator.add(message, this.context), message, vertex.limits.maxMessageBytes);
    } catch (thrown) {
      const failure = this.attempts.failed(thrown);
      if (failure === undefined) return;
      this.results.failed(message, failure);
    }
    if (results !== undefined) {
      this.attempts.succeeded();
      for (const result of results) result.stamp = Math.max(time, result.eventTime);
      this.results.send(results);
      this.extend(name, keys, record, time);
    }
    deletePieces(store, slot.name, slot.value);
    this.inputs.remove(slot);
  }

  private extend(name: string, keys: Keys, record: KeyRecord | undefined, time: number): void {
    const end = time + this.timeoutMs;
    if (end !== record?.end) {
      if (record !== undefined) this.timeouts.remove(this.timeouts.find(record.end, name, keys)!);
      this.timeouts.add(end, name, keys, null);
    }
    const extended: KeyRecord = { start: record?.start ?? time, end, state: this.state };
    this.environment.store.set(TABLES.accumulatorStates + name, extended);
  }

  private playTimeout(): void {
    const { store } = this.environment;
    const slot = this.timeouts.first();
    const { keys, name } = slot;
    const { start, end, state } = store.get(TABLES.accumulatorStates + name) as KeyRecord;
    this.state = state;
    let results: Envelope[] | undefined;
    try {
      results = this.results.ofWindow(
        this.accumulator.close?.({ keys: keys.list, start, end }, this.context),
        keys,
        end,
      );
    } catch (thrown) {
      const failure = this.attempts.failed(thrown);
      if (failure === undefined) return;
      this.results.failedWindow({ keys: keys.list, start, end }, keys, { state }, failure);
    }
    if (results !== undefined) {
      this.attempts.succeeded();
      this.results.send(results);
    }
    store.delete(TABLES.accumulatorStates + name);
    this.timeouts.remove(slot);
  }
}
