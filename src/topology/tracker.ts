/** What a `serving` source adds to a plan. */
import { oneReplica } from './one-replica.js';
import { settlePartitions } from './partitions.js';
import type { EdgePlan, Plan, SinkVertex, VertexPlan } from './plan.js';

type Graph = Pick<Plan, 'vertices' | 'edges'>;

/** Receipts are small, and a request makes several. */
const MIN_RECEIPT_BUFFER_LENGTH = 200_000;

export function isServingSource(vertex: VertexPlan): boolean {
  return vertex.role === 'source' && vertex.source.kind === 'serving';
}

export function trackerName(source: string): string {
  return `${source}.requests`;
}

/** Adds the vertex that tracks requests, and an edge to it from every other. */
export function withTracker<Given extends Graph>(given: Given): Given {
  const source = given.vertices.find(isServingSource);
  if (source?.role !== 'source' || source.source.kind !== 'serving') return given;
  const { vertices, edges } = withServeSinksChained(given);
  const bufferMaxLength = Math.max(source.limits.bufferMaxLength, MIN_RECEIPT_BUFFER_LENGTH);
  const tracker: SinkVertex = {
    name: trackerName(source.name),
    role: 'sink',
    purpose: 'primary',
    sink: { kind: 'tracker', store: source.source.store },
    partitions: 1,
    partitionsStated: true,
    order: 'partition',
    limits: { ...source.limits, bufferMaxLength, rateLimit: undefined },
    retry: { ...source.retry, onFailure: 'fail' },
    scale: oneReplica(source.scale),
    maxUnavailable: source.maxUnavailable,
    sideInputs: [],
    node: source.node,
    cycle: [],
  };
  const receipts = vertices.map(({ name }): EdgePlan => ({
    from: name,
    to: tracker.name,
    carries: 'receipts',
    exclusive: false,
    onFull: 'retryUntilSuccess',
    chain: false,
    back: false,
  }));
  return { ...given, vertices: [...vertices, tracker], edges: [...edges, ...receipts] };
}

/** The graph as its author drew it. */
export function withoutTracker({ vertices, edges }: Graph): Graph {
  return {
    vertices: vertices.filter((vertex) => vertex.role !== 'sink' || vertex.sink.kind !== 'tracker'),
    edges: edges.filter(({ carries }) => carries !== 'receipts'),
  };
}

/** A `serve` sink only passes its input to the tracker, so a buffer of its own would just add a commit. */
function withServeSinksChained({ vertices, edges }: Graph): Graph {
  const chained = new Set<EdgePlan>();
  const chain = (vertex: VertexPlan): VertexPlan => {
    if (vertex.role !== 'sink' || vertex.sink.kind !== 'serve' || vertex.chainedTo !== undefined) return vertex;
    const [edge, ...more] = edges.filter(({ to }) => to === vertex.name);
    const wantsBuffer = vertex.partitionsStated || vertex.node !== undefined || vertex.limits.rateLimit !== undefined;
    if (edge === undefined || more.length > 0 || edge.onFull === 'discardLatest' || wantsBuffer) return vertex;
    chained.add(edge);
    return { ...vertex, chainedTo: edge.from, node: vertices.find(({ name }) => name === edge.from)?.node };
  };
  return {
    vertices: settlePartitions(
      vertices.map(chain),
      ({ partitions }) => partitions,
      () => {},
    ),
    edges: edges.map((edge) => (chained.has(edge) ? { ...edge, chain: true } : edge)),
  };
}
