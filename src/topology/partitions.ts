/** Partition counts that follow from others: along `chain` edges, and from a source's own count. */
import { UsageError } from '../errors.js';
import type { Plan, VertexPlan } from './plan.js';

type Complain = (vertex: VertexPlan, message: string) => void;

/** The vertex at the head of the step that runs `vertex`. */
export function stepHead<Vertex extends Pick<VertexPlan, 'name' | 'chainedTo'>>(
  vertices: readonly Vertex[],
  vertex: Vertex,
): Vertex {
  const sender = vertices.find(({ name }) => name === vertex.chainedTo);
  return sender ? stepHead(vertices, sender) : vertex;
}

/** Whether only the source itself can tell how many partitions it has. */
export function sizesItself(vertex: VertexPlan): boolean {
  return vertex.role === 'source' && (vertex.source.kind === 'kafka' || vertex.source.kind === 'code');
}

function resized(vertex: VertexPlan, partitions: number): VertexPlan {
  if (vertex.role !== 'reduce' && vertex.order !== 'partition') return { ...vertex, partitions };
  const scale = { ...vertex.scale, automatic: false, min: partitions, max: partitions, initial: partitions };
  return { ...vertex, partitions, scale };
}

/** Gives each vertex the count of its step's head. Where `countOf` does not know that yet, it keeps its own. */
export function settlePartitions(
  vertices: readonly VertexPlan[],
  countOf: (head: VertexPlan) => number | undefined,
  complain: Complain,
): VertexPlan[] {
  return vertices.map((vertex) => {
    const head = stepHead(vertices, vertex);
    const partitions = countOf(head) ?? vertex.partitions;
    if (vertex.partitionsStated && vertex.partitions !== partitions) {
      complain(
        vertex,
        `"${vertex.name}" has ${vertex.partitions} partition(s), but runs in the step of "${head.name}", which has ` +
          `${partitions}. Remove "chain" from its input, or let it take that count.`,
      );
    }
    if (
      partitions > 1 &&
      vertex.role === 'sink' &&
      vertex.sink.kind === 'file' &&
      !vertex.sink.path.includes('{partition}')
    ) {
      complain(
        vertex,
        `The ${partitions} partitions of "${vertex.name}" would write one file. Put {partition} into its path.`,
      );
    }
    return resized(vertex, partitions);
  });
}

/** The plan with each named source, and all that is chained to it, at the count that the source reported. */
export function withSourcePartitions(plan: Plan, counts: Readonly<Record<string, number>>): Plan {
  const complaints: string[] = [];
  const countOf = ({ role, name, partitions }: VertexPlan): number | undefined =>
    role === 'source' && Object.hasOwn(counts, name) ? counts[name] : partitions;
  const vertices = settlePartitions(plan.vertices, countOf, (_vertex, message) => complaints.push(message));
  if (complaints.length > 0) throw new UsageError(complaints.join('\n'));
  return { ...plan, vertices };
}
