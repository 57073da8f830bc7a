import type { PartitionId } from '../isb/port.js';
import type { Plan } from '../topology/plan.js';

/** What the whole cluster should be running. Every node works it out from the same registers. */
export interface Direction {
  /** Rises whenever a node starts, so that an earlier end of input does not count. */
  readonly run: number;
  /** The version that the cluster is on, or on its way to. */
  readonly version: number;
  /** Of every version in use, with their sources sized by `splits`. */
  readonly plans: Readonly<Record<number, Plan>>;
  /** Differs from `version` only during a rollout. */
  readonly versionOf?: (id: PartitionId) => number;
  /** By source, what each of its partitions reads. */
  readonly splits: ReadonlyMap<string, readonly string[]>;
  /** By vertex, over all nodes. One that is not named has its `scale.initial`. */
  readonly replicas: ReadonlyMap<string, number>;
  /** Vertices that take no new messages. */
  readonly held: readonly string[];
  /** Shown by `status` while nothing is wrong, in place of "Running". */
  readonly phase?: string;
}

export function currentPlan(direction: Direction): Plan {
  return direction.plans[direction.version]!;
}
