/** Reads from heartbeats what a running pipeline holds. */
import type { ClusterView } from '../cluster/view.js';
import { sum } from '../numbers.js';
import { vertexNamed } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import { Shape } from '../topology/shape.js';
import type { Holdings } from './rules.js';

export function holdingsOf(plan: Plan, view: ClusterView, name: string): Holdings {
  const vertex = vertexNamed(plan, name);
  const figures = view.partitionsOf(vertex).map((known) => known?.figures);
  return {
    pending: sum(view.unread(plan, vertex, 'messages')),
    openWindows: sum(figures.map((it) => it?.openWindows ?? 0)),
    read: sum(figures.map((it) => it?.counts.read ?? 0)),
  };
}

/** These vertices, and all that can send them a message by any path. */
export function withUpstream(plan: Plan, names: readonly string[]): VertexPlan[] {
  const upstream = new Shape(plan.edges.map(({ from, to }) => ({ from: to, to: from }))).downstream(names);
  return plan.vertices.filter(({ name }) => upstream.has(name) || names.includes(name));
}

/** Whether the vertex has nothing waiting and nothing in flight, or can do nothing about it. */
export function isAtRest(
  plan: Plan,
  view: ClusterView,
  vertex: VertexPlan,
  runs: (partition: number) => boolean,
): boolean {
  return view.unread(plan, vertex, 'messages').every((pending, partition) => {
    const known = view.current(plan, vertex, partition);
    if (known?.phase === 'halted' || known?.phase === 'retrying' || !runs(partition)) return true;
    return known?.phase === 'running' && known.busy !== true && pending === 0;
  });
}
