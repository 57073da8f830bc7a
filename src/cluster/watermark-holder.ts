import type { PartitionId } from '../isb/port.js';
import { NO_TIME } from '../message/envelope.js';
import { vertexNamed } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import type { ClusterView } from './view.js';

/** Of the partitions that have not ended, the one with the lowest watermark. */
export function slowestPartition(view: ClusterView, vertex: VertexPlan, run: number): PartitionId | undefined {
  const live = view
    .partitionsOf(vertex)
    .map((known, partition) => ({ partition, figures: known?.figures }))
    .filter(({ figures }) => figures?.endedRun !== run);
  const lowest = Math.min(...live.map(({ figures }) => figures?.watermark ?? NO_TIME));
  const slowest = live.find(({ figures }) => (figures?.watermark ?? NO_TIME) === lowest);
  return slowest && { vertex: vertex.name, partition: slowest.partition };
}

/** Follows the lowest watermark upstream to its cause, and says that in words. */
export function describeHolder(plan: Plan, view: ClusterView, start: PartitionId, nowMs: number): string {
  let id = start;
  // Back edges hold no watermark, so the walk visits no vertex twice.
  for (let hops = 0; hops < plan.vertices.length; hops++) {
    const vertex = vertexNamed(plan, id.vertex);
    const cause = causeAt(plan, view, vertex, id.partition, nowMs);
    const name = `${vertex.role} "${vertex.name}"${vertex.partitions > 1 ? ` partition ${id.partition}` : ''}`;
    if (cause !== undefined) return `${name}, which ${cause}`;
    const next =
      vertex.chainedTo === undefined ? view.partition(id)?.figures?.heldBy : { ...id, vertex: vertex.chainedTo };
    if (next === undefined || !plan.vertices.some((other) => other.name === next.vertex)) return name;
    id = next;
  }
  return `"${id.vertex}"`;
}

function causeAt(
  plan: Plan,
  view: ClusterView,
  vertex: VertexPlan,
  partition: number,
  nowMs: number,
): string | undefined {
  const known = view.current(plan, vertex, partition);
  const owner = view.owner(plan, vertex, partition);
  if (owner === null) return 'has no node to run on';
  if (!view.isActive(owner, nowMs)) return `is inactive: its node ${owner} is silent`;
  if (known?.phase !== 'running') return `is ${known?.phase ?? 'starting'}`;
  if (known.blocked === true) return 'waits for room in a full buffer';
  const watermark = known.figures?.watermark ?? null;
  if (vertex.role !== 'source') {
    const pending = view.pending(plan, vertex)[partition] ?? 0;
    const behind = (known.headWatermark ?? NO_TIME) > (watermark ?? NO_TIME);
    return pending > 0 && behind ? `has ${pending} messages to work through` : undefined;
  }
  if (watermark !== null) return `has reached ${new Date(watermark).toISOString()}`;
  const advice = plan.watermark.idleSource === undefined ? ' (watermark.idleSource lets time pass without it)' : '';
  return `has sent no event time yet${advice}`;
}
