import { HaltError } from '../errors.js';
import type { KeyedState } from '../handlers/api.js';
import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';
import type { Keys } from '../message/keys.js';
import { cloneJson } from '../state/clone.js';
import type { StateStore } from '../state/store.js';
import type { Seat } from './replica-pool.js';

export const UNCHANGED = Symbol('unchanged');

/** A key's state as a message leaves it; undefined when it is deleted. */
export type StateUpdate = Json | undefined | typeof UNCHANGED;

/** A message between being accepted and being finished. */
export class Flight {
  attempts = 0;
  /** It runs alone on its replica, so that a crash can be laid at its door. */
  alone = false;
  seat: Seat | undefined = undefined;
  outputs: Envelope[] | undefined = undefined;
  /** Set when it has failed for good. */
  error: Error | undefined = undefined;
  /** What earlier messages of its key, which have run but are not finished, did to the state. */
  inherited: StateUpdate = UNCHANGED;
  update: StateUpdate = UNCHANGED;
  /** The next message of its key, which waits for it. */
  follower: Flight | undefined = undefined;

  /** As the message came. */
  readonly headers: Envelope['headers'];
  readonly eventTime: number;

  constructor(readonly message: Envelope) {
    this.headers = message.headers;
    this.eventTime = message.eventTime;
  }

  get stateAfter(): StateUpdate {
    return this.update === UNCHANGED ? this.inherited : this.update;
  }
}

export interface StateAccess {
  readonly store: StateStore;
  readonly maxBytes: number;
  /** Why this partition may not hold the state of these keys, if it may not. */
  refusal(keys: Keys): string | undefined;
}

/**
 * The state as one try at one message sees it. Values are copied both ways, and the change is taken over only if the
 * try succeeds, so that nothing a handler does to them can outlive its failure.
 */
export class AttemptState implements KeyedState<unknown> {
  update: StateUpdate = UNCHANGED;

  constructor(
    private readonly flight: Flight,
    private readonly access: StateAccess,
  ) {}

  get(): unknown {
    this.checkAllowed();
    let value = this.update === UNCHANGED ? this.flight.inherited : this.update;
    if (value === UNCHANGED) value = this.access.store.get(this.flight.message.keySet.id);
    return value === undefined ? undefined : cloneJson(value);
  }

  set(state: unknown): void {
    this.checkAllowed();
    this.update = state === undefined ? undefined : cloneJson(state, this.access.maxBytes);
  }

  delete(): void {
    this.set(undefined);
  }

  private checkAllowed(): void {
    const refusal = this.access.refusal(this.flight.message.keySet);
    if (refusal !== undefined) throw new HaltError(refusal);
  }
}
