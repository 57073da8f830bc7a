import type { TagCondition, VertexPlan } from '../topology/plan.js';
import type { Keys } from './keys.js';

/** Numaflow's tag for a result that goes nowhere. */
export const DROP_TAG = 'U+005C__DROP__';

export function matches(condition: TagCondition | undefined, tags: readonly string[]): boolean {
  if (condition === undefined) return true;
  const tagged = (value: string): boolean => tags.includes(value);
  if (condition.operator === 'and') return condition.values.every(tagged);
  return condition.values.some(tagged) === (condition.operator === 'or');
}

/** Gives the partition of `target` for each message of one sending partition. */
export function partitioner(target: VertexPlan, senderPartition: number): (keys: Keys) => number {
  const { partitions } = target;
  if (partitions === 1) return () => 0;
  if (target.role === 'reduce') return (keys) => keys.hash % partitions;
  if (target.order !== 'none') return (keys) => (keys.count === 0 ? senderPartition : keys.hash) % partitions;
  let turn = senderPartition;
  return () => (turn = (turn + 1) % partitions);
}

/** A chained vertex gets its sender's messages wherever their keys belong. Says so, if this partition is the wrong one. */
export function misplacement(vertex: VertexPlan, partition: number, keys: Keys): string | undefined {
  if (vertex.chainedTo === undefined) return undefined;
  if (keys.count === 0 && vertex.role !== 'reduce') return undefined;
  const home = keys.hash % vertex.partitions;
  if (home === partition) return undefined;
  return (
    `The keys ${JSON.stringify(keys.list)} belong to partition ${home}, but a chain edge brought them to partition ` +
    `${partition}. Take "chain" off the edge from "${vertex.chainedTo}"`
  );
}
