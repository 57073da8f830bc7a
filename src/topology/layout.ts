import type { Layout } from '../isb/port.js';
import { stepHead } from './partitions.js';
import type { Plan, VertexPlan } from './plan.js';

/** Room for what a frame holds beside its largest message. */
const RECORD_OVERHEAD_BYTES = 2 * 2 ** 20;

export function layoutOf({ vertices }: Plan): Layout {
  const isGrowable = (vertex: VertexPlan): boolean => {
    const head = stepHead(vertices, vertex);
    // A step has one partition count, so a single vertex that ties keys or files to partitions fixes it for all.
    return head.role === 'source' || vertices.filter((other) => stepHead(vertices, other) === head).every(isUntied);
  };
  return {
    vertices: vertices.map((vertex) => ({
      vertex: vertex.name,
      partitions: vertex.partitions,
      buffered: vertex.role !== 'source' && vertex.chainedTo === undefined,
      growable: isGrowable(vertex),
    })),
    maxRecordBytes: Math.max(...vertices.map(({ limits }) => limits.maxMessageBytes)) + RECORD_OVERHEAD_BYTES,
  };
}

function isUntied(vertex: VertexPlan): boolean {
  return vertex.order === 'none' && (vertex.role === 'map' || (vertex.role === 'sink' && vertex.sink.kind !== 'file'));
}
