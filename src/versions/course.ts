/** All that the nodes of a pipeline have agreed to do. It is one value, so that no two orders can cross. */
import { ownField } from '../records.js';
import type { Replay } from '../sources/replay.js';
import { outlined, type Outline, type VertexOutline } from './outline.js';

const MAX_HISTORY = 100;
const MAX_OUTCOMES = 10;
const MAX_RETIRED = 200;

interface Entry {
  readonly number: number;
  readonly digest: string;
  /** The node that brought it in by `run`. Absent if it came by `apply`. */
  readonly runBy?: string;
}

/** A vertex that has left the topology. Its data is kept, so that nothing is lost by a slip of the pen. */
interface Retired extends VertexOutline {
  /** Nothing was ever sent to it. */
  readonly unused?: boolean;
}

export interface Outcome {
  readonly version: number;
  /** A version is stuck if it failed where there was no way back without loss. */
  readonly kind: 'applied' | 'rolledBack' | 'stuck';
  readonly reason?: string;
}

export interface Rollout {
  readonly to: number;
  /** A change that needs empty buffers goes through all three, any other only through the last. */
  readonly stage: 'drain' | 'stop' | 'replace';
  /** All partitions start together, after a stop. */
  readonly atOnce: boolean;
  /** The heads of the steps that change, downstream first, so that a reader knows of a sender before it hears it. */
  readonly steps: readonly string[];
  /** The steps before this index are on the new version, and so are the `moved` partitions of the one at it. */
  readonly step: number;
  readonly moved: readonly number[];
  /** The partitions of that step that were last told to change. */
  readonly batch: readonly number[];
  /** Vertices whose buffers must be empty, and those that may have no open window. */
  readonly drain: readonly string[];
  readonly windowless: readonly string[];
  /** How often a stop has found that more had arrived. */
  readonly redrains: number;
  /** By partition, the problems that it had before, which are not the new version's fault. */
  readonly troubles: Readonly<Record<string, string>>;
  /** Why it is being rolled back. */
  readonly failure?: string;
}

export interface Course {
  /** What runs, or what a rollout comes from. */
  readonly version: number;
  /** Oldest first, with those that were rolled back. */
  readonly history: readonly Entry[];
  /** By the head of each step, the version in which it last changed, if that is not `version`. */
  readonly changedIn: Readonly<Record<string, number>>;
  /** The newest version that was rolled back. */
  readonly abandoned: number;
  readonly retired: readonly Retired[];
  readonly rollout?: Rollout;
  readonly outcomes: readonly Outcome[];
  readonly pause?: { readonly stage: 'draining' | 'held'; readonly sinceMs: number };
  /** By source. */
  readonly replays: Readonly<Record<string, Replay>>;
}

export const NO_COURSE: Course = {
  version: 0,
  history: [],
  changedIn: {},
  abandoned: 0,
  retired: [],
  outcomes: [],
  replays: {},
};

export function entryOf({ history }: Course, number: number): Entry {
  return history.find((entry) => entry.number === number)!;
}

export function numbersInUse({ version, rollout }: Course): number[] {
  return rollout === undefined ? [version] : [version, rollout.to];
}

export function nextNumber({ history }: Course): number {
  return (history.at(-1)?.number ?? 0) + 1;
}

export function withEntry(course: Course, entry: Entry): Course {
  const kept = course.history.filter(({ number }) => number === course.version || number > entry.number - MAX_HISTORY);
  return { ...course, history: [...kept, entry] };
}

export function changedIn(course: Course, head: string): number {
  return ownField(course.changedIn, head) ?? course.version;
}

export function withOutcome(course: Course, outcome: Outcome): Course {
  return { ...course, rollout: undefined, outcomes: [...course.outcomes, outcome].slice(-MAX_OUTCOMES) };
}

/** Notes the vertices that `before` has and `after` has not, and forgets those that are back. */
export function withRetired(course: Course, before: Outline, after: Outline, unused = false): Course {
  const known = (name: string): Retired | undefined => course.retired.find((vertex) => vertex.name === name);
  const gone = before.vertices.map((vertex) => ({ ...vertex, unused: unused && (known(vertex.name)?.unused ?? true) }));
  const earlier = course.retired.filter(({ name }) => !outlined(before, name));
  return { ...course, retired: [...earlier, ...gone].filter(({ name }) => !outlined(after, name)).slice(-MAX_RETIRED) };
}

export function withPause(course: Course, paused: boolean, nowMs: number): Course {
  return { ...course, pause: paused ? (course.pause ?? { stage: 'draining', sinceMs: nowMs }) : undefined };
}
