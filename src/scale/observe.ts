/** What heartbeats say of a step, in the autoscaler's terms. */
import { currentPlan, type Direction } from '../cluster/direction.js';
import type { ClusterView } from '../cluster/view.js';
import { sum } from '../numbers.js';
import { bufferLimit, hasReplicas, stepVertices, vertexNamed } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import type { Situation } from './decide.js';
import type { ScaleGroup } from './group.js';
import type { Reading } from './history.js';

/** The share of its limit from which a buffer counts as pushing back. */
const PRESSURE_SHARE = 0.9;

/** Undefined unless the present owner of every partition has been heard of late. */
export function readingOf(
  direction: Direction,
  view: ClusterView,
  head: VertexPlan,
  atMs: number,
): Reading | undefined {
  const plan = currentPlan(direction);
  const reports = view.partitionsOf(head).map((_, partition) => view.current(plan, head, partition));
  if (!reports.every((known) => known?.figures !== undefined && view.isActive(known.node, atMs))) return undefined;
  const pending = view.pending(plan, head).map((count) => count ?? 0);
  const step = stepVertices(plan, head.name);
  const scaling = step.filter((vertex) => vertex.scale.automatic && hasReplicas(vertex));
  return {
    atMs,
    pending,
    read: reports.map((known) => known!.figures!.counts.read),
    inFlight: sum(step.flatMap((vertex) => view.partitionsOf(vertex)).map((known) => known?.inFlight ?? 0)),
    ready: Math.max(...(scaling.length > 0 ? scaling : [head]).map(({ name }) => view.replicas(name))),
    crowded: head.role !== 'source' && Math.max(...pending) >= bufferLimit(head) / 2,
    blocked: reports.some((known) => known!.blocked === true),
    suspended: direction.phase !== undefined || direction.held.includes(head.name),
  };
}

/** Null for a source that is running and cannot tell. */
export function pendingOf(direction: Direction, view: ClusterView, head: VertexPlan): number | null {
  if (head.role !== 'source') return sum(view.unread(currentPlan(direction), head, 'messages'));
  const reports = view.partitionsOf(head);
  if (reports.some((known) => known?.sourcePending === null)) return null;
  return sum(reports.map((known) => known?.sourcePending ?? 0));
}

export function isStarting(view: ClusterView, group: ScaleGroup, count: number): boolean {
  return group.members.some(
    (member) => hasReplicas(member) && view.replicas(member.name) < group.shareOf(member, count),
  );
}

/** For each partition. The budget does not grow with the replicas. */
export function rateLimitOf(step: readonly VertexPlan[]): number {
  const limitOf = ({ limits: { rateLimit }, partitions }: VertexPlan): number =>
    rateLimit === undefined ? Infinity : rateLimit.maxPerSecond / (rateLimit.shared ? partitions : 1);
  return Math.min(...step.map(limitOf));
}

/** `fullest` is the pending count of the fullest partition of a vertex's buffer. */
export function pressureOn(
  plan: Plan,
  step: readonly VertexPlan[],
  fullest: (head: VertexPlan) => number,
): Situation['pressure'] {
  const own = step.map(({ name }) => name);
  const reached = new Set(own);
  for (const from of reached) {
    for (const edge of plan.edges) {
      if (edge.from !== from || edge.back || edge.onFull === 'discardLatest' || reached.has(edge.to)) continue;
      reached.add(edge.to);
      const target = vertexNamed(plan, edge.to);
      if (!edge.chain && fullest(target) >= bufferLimit(target) * PRESSURE_SHARE) {
        return { vertex: target.name, direct: own.includes(from) };
      }
    }
  }
  return undefined;
}
