import { UsageError } from '../errors.js';
import type { PartitionId } from '../isb/port.js';
import { headOf, stepVertices, vertexNamed } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import { withoutTracker } from '../topology/tracker.js';
import { askedVertex } from './vertex.js';

export type Side = 'input' | 'output';

/** Only buffers hold messages, so a vertex's output is its share of the buffers that it feeds. */
export interface TailTarget {
  readonly vertex: string;
  readonly side: Side;
  readonly buffers: readonly PartitionId[];
}

/** The sides of a vertex that pass through a buffer, the default first. */
export function sidesOf(plan: Plan, vertex: VertexPlan): Side[] {
  return (['input', 'output'] as const).filter((side) => bufferedAt(plan, vertex, side).length > 0);
}

export function tailTarget(plan: Plan, name: string, asked: Side | undefined): TailTarget {
  const vertex = askedVertex(plan, name);
  const sides = sidesOf(plan, vertex);
  const side = asked ?? sides[0];
  if (side === undefined || !sides.includes(side)) {
    const what = side === undefined ? 'Neither the input nor the output' : `No ${side}`;
    const others = stepVertices(plan, headOf(plan, vertex).name).flatMap((other) =>
      sidesOf(plan, other).map((seen) => `the ${seen} of "${other.name}"`),
    );
    const wayOut = others.length > 0 ? `Tail ${others.join(' or ')}.` : 'Read what its sink writes.';
    throw new UsageError(`${what} of "${name}" passes through a buffer, which is where a tail reads. ${wayOut}`);
  }
  const buffers = bufferedAt(plan, vertex, side).flatMap((buffered) =>
    Array.from({ length: buffered.partitions }, (_, partition) => ({ vertex: buffered.name, partition })),
  );
  return { vertex: name, side, buffers };
}

function bufferedAt(plan: Plan, vertex: VertexPlan, side: Side): VertexPlan[] {
  const edges = withoutTracker(plan).edges.filter(
    (edge) => !edge.chain && (side === 'input' ? edge.to : edge.from) === vertex.name,
  );
  return [...new Set(edges.map((edge) => edge.to))].map((to) => vertexNamed(plan, to));
}
