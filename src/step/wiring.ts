/** What a step needs to know of the plan's graph. */
import { stepHead } from '../topology/partitions.js';
import type { CodePlan, Plan, SourceVertex, VertexPlan } from '../topology/plan.js';
import type { Upstream } from '../watermark/processor-table.js';

export function vertexNamed(plan: Plan, name: string): VertexPlan {
  const vertex = plan.vertices.find((candidate) => candidate.name === name);
  if (vertex === undefined) throw new Error(`the plan has no vertex ${name}`);
  return vertex;
}

/** The vertex whose partition actors run this one: itself, unless it is chained. */
export function headOf(plan: Plan, vertex: VertexPlan): VertexPlan {
  return vertex.chainedTo === undefined ? vertex : stepHead(plan.vertices, vertex);
}

/** The vertices that have partition actors. */
export function heads(plan: Plan): VertexPlan[] {
  return plan.vertices.filter((vertex) => vertex.chainedTo === undefined);
}

/** A head and all that is chained to it, upstream first. */
export function stepVertices(plan: Plan, head: string): VertexPlan[] {
  return plan.vertices.filter((vertex) => headOf(plan, vertex).name === head);
}

export function upstreamsOf(plan: Plan, vertex: VertexPlan): Upstream[] {
  const edges = plan.edges.filter((edge) => edge.to === vertex.name);
  return [...new Set(edges.map((edge) => edge.from))].map((from) => ({
    vertex: from,
    partitions: vertexNamed(plan, from).partitions,
    back: edges.every((edge) => edge.from !== from || edge.back),
    inCycle: vertex.cycle.includes(from),
  }));
}

/** Whether a reduce waits for this vertex's watermark. */
export function feedsReduce(plan: Plan, name: string): boolean {
  const reached = new Set([name]);
  for (const from of reached) {
    for (const edge of plan.edges) if (edge.from === from) reached.add(edge.to);
  }
  return [...reached].some((other) => other !== name && vertexNamed(plan, other).role === 'reduce');
}

/** The code that is called with the vertex's messages, if there is any. */
export function codeOf(vertex: VertexPlan): CodePlan | undefined {
  if (vertex.role === 'source') return vertex.transformer;
  if (vertex.role === 'sink') return vertex.sink.kind === 'code' ? vertex.sink.code : undefined;
  return vertex.code;
}

/** Whether the vertex's work is done by replicas that answer for each message. */
export function hasReplicas(vertex: VertexPlan): boolean {
  if (vertex.role === 'source') return vertex.transformer !== undefined;
  if (vertex.role === 'sink') return vertex.sink.kind === 'code' || vertex.sink.kind === 'http';
  return vertex.role === 'map';
}

/** The pending count at which one partition of the vertex's buffer is full. */
export function bufferLimit({ limits }: VertexPlan): number {
  return Math.max(1, Math.floor((limits.bufferMaxLength * limits.bufferUsagePercent) / 100));
}

export function endsByItself({ source }: SourceVertex, toEnd: boolean): boolean {
  if (source.kind === 'file') return toEnd || !source.follow;
  return toEnd || (source.kind === 'generator' && source.count !== undefined);
}
