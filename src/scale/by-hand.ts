import { currentPlan, PHASE, type Direction } from '../cluster/direction.js';
import { UsageError } from '../errors.js';
import { hasReplicas } from '../step/wiring.js';
import type { Bounds, ScaleGroup } from './group.js';

export interface Scaled {
  /** The vertex that was named, and those that share its count. */
  readonly replicas: Readonly<Record<string, number>>;
  /** The autoscaler goes on from this count. */
  readonly automatic: boolean;
}

/** The group that a count set by hand goes to. Throws a `UsageError` that says why, if the vertex cannot have it. */
export function groupToScale(
  direction: Direction,
  groups: readonly ScaleGroup[],
  { name, replicas }: { name: string; replicas: number },
  nowMs: number,
): ScaleGroup {
  const { vertices } = currentPlan(direction);
  const vertex = vertices.find((candidate) => candidate.name === name);
  if (vertex === undefined) {
    const names = vertices.map((candidate) => `"${candidate.name}"`).join(', ');
    throw new UsageError(`There is no vertex ${JSON.stringify(name)}. The pipeline has ${names}.`);
  }
  if (!Number.isSafeInteger(replicas) || replicas < 0) throw new UsageError('The count must be a whole number from 0.');
  if (direction.phase === PHASE.updating) throw new UsageError('An update is under way. Scale when it has finished.');
  const fixed = `so it has one replica for each of its ${vertex.partitions} partition(s)`;
  if (vertex.role === 'reduce') {
    throw new UsageError(`"${name}" is a reduce, ${fixed}. Add nodes or threads to spread them.`);
  }
  if (vertex.order === 'partition') {
    throw new UsageError(`"${name}" is ordered by partition, ${fixed}. Set "ordered.scope" to "key" to let it scale.`);
  }
  const group = groups.find(({ members }) => members.some((member) => member.name === name));
  const member = group?.members.find((candidate) => candidate.name === name);
  if (!hasReplicas(vertex) && (group === undefined || replicas > 1)) {
    const others = vertices.filter(hasReplicas).map((other) => `"${other.name}"`);
    const wayOut = others.length > 0 ? ` Those that have are ${others.join(', ')}.` : '';
    throw new UsageError(`"${name}" has no handler to replicate: it runs once for each partition.${wayOut}`);
  }
  const { min, max, scheduled }: Bounds = member === undefined ? vertex.scale : group!.boundsOf(member, nowMs);
  if (group === undefined || replicas < min || replicas > max) {
    const setting = scheduled === true ? 'the present period of "scale.cron"' : '"scale.min" and "scale.max"';
    const range = min === max ? `is fixed at ${min}` : `takes ${min} to ${max}`;
    throw new UsageError(`"${name}" ${range} replica(s). Change ${setting}, and apply the topology.`);
  }
  if (replicas === 0 && group.boundsAt(nowMs).min > 0) {
    throw new UsageError(
      `"${name}" cannot go to zero: that would stop other vertices in the step of "${group.head.name}", which must ` +
        'run. Let them go to zero too, or remove "chain".',
    );
  }
  return group;
}
