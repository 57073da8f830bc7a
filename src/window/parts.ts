/** The parts that a reduce is put together from. */
import type { Clock } from '../clock.js';
import type { StatelessContext } from '../handlers/api.js';
import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';
import { Keys } from '../message/keys.js';
import type { StateStore } from '../state/store.js';
import type { Outlet } from '../step/operator.js';
import type { ReduceVertex } from '../topology/plan.js';
import type { Slot } from './agenda.js';

/** The keys of every window of a reduce that is not keyed. */
export const NON_KEYED = Keys.of(['NON_KEYED_STREAM']);

/** One call of `closeSome` does no more than this many things. */
export const SLICE = 256;

export interface ReduceEnvironment {
  readonly vertex: ReduceVertex;
  readonly store: StateStore;
  readonly outlet: Outlet;
  readonly context: StatelessContext;
  readonly clock: Clock;
  readonly random: () => number;
  /** Starts the ids of results. It must be the same after a restart, and differ from that of any input. */
  readonly idPrefix?: string;
}

/** 'between' is for a message in the gap that a slide longer than the length leaves. */
export type Placement = 'placed' | 'late' | 'between';

export interface Placer {
  /** Adds the message to all of its windows that are not complete through that time. If it throws, to none. */
  place(message: Envelope, keys: Keys, completeThrough: number): Placement;
}

/** Fixed, sliding or session windows: one slot each in an agenda, at the window's end. */
export interface Windows extends Placer {
  startOf(slot: Slot): number;
  sumOf(slot: Slot): Json;
  replaceSum(slot: Slot, sum: Json): void;
  remove(slot: Slot): void;
}

/** Wraps what a reducer threw, so that a fault of the store is never taken for one of the message. */
export class ReducerError extends Error {}

/** How messages become a window's sum. A call that throws `ReducerError` has changed nothing. */
export interface Summer {
  /** Gets a message's windows from the last to the first, and `last` says which that is. */
  add(sum: Json | undefined, message: Envelope, last: boolean): Json;
  merge(earlier: Json, later: Json): Json;
}

export interface Closer {
  /** No result still to come from what is stored has an earlier stamp. */
  readonly hold: number;
  /** It waits for a retry or an answer, and will wake the outlet. */
  readonly waiting: boolean;
  /** Whether input should wait while anything is due, because closing may be the slower of the two. */
  readonly slow: boolean;
  closeSome(): void;
  work?(): void;
  stop(): void;
}

/** Deletes, in slices, what is no longer needed. */
export interface Sweeper {
  readonly due: boolean;
  sweepSome(): void;
  flush(): void;
}
