import type { PartitionId } from '../isb/port.js';
import type { Replay } from '../sources/replay.js';
import type { Plan } from '../topology/plan.js';

/** What the whole cluster should be running. Every node works it out from the same registers. */
export interface Direction {
  /** Rises whenever a node starts, so that an earlier end of input does not count. */
  readonly run: number;
  /** The version that the cluster is on, or on its way to. */
  readonly version: number;
  /** Of every version in use, with their sources sized by `splits`. */
  readonly plans: Readonly<Record<number, Plan>>;
  /** A step keeps the version in which it last changed. Null while a rollout wants the partition stopped. */
  readonly versionOf?: (id: PartitionId) => number | null;
  /** The newest version that was rolled back. Any later one in a checkpoint means that this node is behind. */
  readonly abandoned?: number;
  /** By source, the last replay that was ordered. */
  readonly replays?: ReadonlyMap<string, Replay>;
  /** By source, what each of its partitions reads. */
  readonly splits: ReadonlyMap<string, readonly string[]>;
  /** Those of them that appeared in a topic which the source was reading already. */
  readonly gainedSplits?: ReadonlyMap<string, readonly string[]>;
  /** By vertex, over all nodes. One that is not named has its `scale.initial`. */
  readonly replicas: ReadonlyMap<string, number>;
  /** Vertices that take no new messages. */
  readonly held: readonly string[];
  /** Shown by `status` while nothing is wrong, in place of "Running". */
  readonly phase?: string;
}

export const PHASE = { updating: 'Updating', pausing: 'Pausing', paused: 'Paused' } as const;

export function currentPlan(direction: Direction): Plan {
  return direction.plans[direction.version]!;
}
