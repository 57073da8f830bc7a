/** Which parts of a running pipeline a new plan touches. */
import { feedsReduce, headOf, heads, stepVertices, vertexNamed } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import { canonical, linked, outlined, outlineOf } from './outline.js';
import type { Plans } from './steering.js';

/** The heads of the steps that must start anew, downstream first. */
export function changedSteps({ from, to }: Plans): string[] {
  const names = heads(to).map(({ name }) => name);
  return names.filter((name) => surroundingsOf(from, name) !== surroundingsOf(to, name)).reverse();
}

/** All that a step reads of its plan while it runs. */
function surroundingsOf(plan: Plan, head: string): string {
  const members = stepVertices(plan, head);
  const isMember = (name: string): boolean => members.some((vertex) => vertex.name === name);
  const edges = plan.edges.filter(({ from, to }) => isMember(from) || isMember(to));
  const target = (vertex: VertexPlan): unknown => {
    const { role, order, cycle, limits } = vertex;
    const keyed = vertex.role === 'reduce' && vertex.keyed;
    return [role, order, cycle, keyed, limits.bufferMaxLength, limits.bufferUsagePercent];
  };
  return canonical({
    members: members.map((vertex) => ({ ...vertex, scale: undefined, maxUnavailable: undefined })),
    edges,
    widths: edges.flatMap(({ from, to }) => [from, to].map((name) => vertexNamed(plan, name).partitions)),
    targets: edges.map(({ to }) => target(vertexNamed(plan, to))),
    watermark: plan.watermark,
    feedsReduce: feedsReduce(plan, head),
  });
}

/** The heads of the steps that, once on the new plan, send where the old one has no edge, without being sent to first. */
export function openingSteps({ from, to }: Plans): string[] {
  const before = outlineOf(from);
  const senders = to.edges
    .filter((edge) => !edge.chain && !linked(before, edge))
    .map((edge) => headOf(to, vertexNamed(to, edge.from)));
  return senders.filter(({ name, role }) => role === 'source' || outlined(before, name)).map(({ name }) => name);
}

/** Storage never shrinks, so there is no way back from more partitions or topics. */
export function grows({ from, to }: Plans): boolean {
  const before = outlineOf(from);
  return outlineOf(to).vertices.some(({ name, partitions, topics = [] }) => {
    const was = outlined(before, name);
    return was !== undefined && (partitions > was.partitions || topics.some((topic) => !was.topics?.includes(topic)));
  });
}

export function growsOnly({ from, to }: Plans): boolean {
  const unsized = ({ vertices, edges }: Plan): string =>
    canonical([
      edges,
      vertices.map((vertex) => ({
        ...vertex,
        ...{ partitions: 0, partitionsStated: true, scale: undefined, maxUnavailable: undefined },
        ...(vertex.role === 'source' && { source: { ...vertex.source, topics: [] } }),
      })),
    ]);
  return unsized(from) === unsized(to);
}

/** How many partitions of a step may be down at once: the least that any of its vertices allows. */
export function batchSize(plan: Plan, head: string): number {
  const sizes = stepVertices(plan, head).map(({ maxUnavailable: limit, partitions }) =>
    'count' in limit ? limit.count : Math.ceil((partitions * limit.percent) / 100),
  );
  return Math.max(1, Math.min(...sizes));
}
