/** Decides from heartbeats whether a run is over. */
import { bufferLimit, endsByItself, stepVertices, heads, vertexNamed } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import type { ClusterView, KnownPartition } from './view.js';

/** In a run that would end by itself, a partition that has failed this often in a row counts as halted. */
const FAILURES_TO_GIVE_UP = 20;

export function hasEnded(plan: Plan, view: ClusterView, run: number): boolean {
  return plan.vertices.every((vertex) => view.partitionsOf(vertex).every((known) => known?.figures?.endedRun === run));
}

/**
 * The problems of the halted partitions, if all else is drained or blocked behind them in a run that would end by
 * itself. Heartbeats are not taken at one instant, so the caller waits for the same answer to stand for a while.
 */
export function standstill(plan: Plan, view: ClusterView, run: number, toEnd: boolean): string[] | undefined {
  const steps = heads(plan).map((vertex) => ({
    vertex,
    reports: view.partitionsOf(vertex).map((_, partition) => view.current(plan, vertex, partition)),
  }));
  const problems = steps.flatMap(({ reports }) => reports.filter(isHalted).map((known) => known!.problem ?? 'halted'));
  if (problems.length === 0) return undefined;
  const still = steps.every(({ vertex, reports }) => {
    const unreadFrames = view.unread(plan, vertex, 'frames');
    const blocked = feedsFullBuffer(plan, view, vertex);
    return reports.every((known, partition) => {
      if (known?.figures?.endedRun === run && known.busy !== true) return true;
      if (vertex.role === 'source' && !endsByItself(vertex, toEnd)) return false;
      if (isHalted(known)) return true;
      if (known?.phase !== 'running' || known.busy === true) return false;
      return known.blocked === true ? blocked : vertex.role !== 'source' && unreadFrames[partition] === 0;
    });
  });
  return still ? [...new Set(problems)] : undefined;
}

function isHalted(known: KnownPartition | undefined): boolean {
  return known?.phase === 'halted' || (known?.failures ?? 0) >= FAILURES_TO_GIVE_UP;
}

function feedsFullBuffer(plan: Plan, view: ClusterView, head: VertexPlan): boolean {
  const names = stepVertices(plan, head.name).map(({ name }) => name);
  return plan.edges
    .filter((edge) => names.includes(edge.from) && !edge.chain)
    .map((edge) => vertexNamed(plan, edge.to))
    .some((target) => view.unread(plan, target, 'messages').some((count) => count >= bufferLimit(target)));
}
