/** A MonoVertex is a pipeline whose edges are chained. */
import type { Place } from '../document/place.js';
import { oneReplica } from '../one-replica.js';
import type { EdgePlan, VertexPlan } from '../plan.js';
import type { ValueOf } from '../schema/fields.js';
import type { monoVertexSpec } from '../schema/kinds.js';
import { assemble } from './assemble.js';
import { conditionOf } from './edges.js';
import type { Body } from './pipeline.js';
import { chainEdge, draftVertex, SECONDARY_SINKS } from './vertex.js';

type GivenMonoVertex = ValueOf<typeof monoVertexSpec>;

export function monoVertexOf(given: GivenMonoVertex, pipelineName: string, place: Place): Body {
  const { source, udf, sink, scale, updateStrategy, node, ordered } = given;
  if (udf?.groupBy) place.at('udf', 'groupBy').fail('A MonoVertex has no windows. Use a Pipeline.');
  const limits = { given: given.limits, place: place.at('limits') };
  const around = { pipelineName, ordered, limits, initialReplicas: given.replicas };
  const stages = [{ name: 'source', source }, ...(udf ? [{ name: 'udf', udf }] : []), { name: 'sink', sink }];
  const parts = stages.flatMap((stage) => draftVertex({ ...stage, scale, updateStrategy, node }, around, place) ?? []);

  const bypasses = bypassesOf(given, place.at('bypass'));
  const edges = stages.flatMap(({ name: from }, index) => {
    const next = stages[index + 1];
    // A served request is accepted at its source's commit, which must not wait for the work on it.
    const chain = from !== 'source' || source?.serving === undefined || bypasses.length > 0;
    return next ? [...bypasses.map((bypass) => ({ ...bypass, from })), chainEdge(from, next.name, { chain })] : [];
  });
  const graph = assemble({
    vertices: parts.flatMap((part) => part.vertices).map((draft) => ({ ...draft, plan: asStage(draft.plan) })),
    edges: [...edges.map((plan) => ({ plan, place })), ...parts.flatMap((part) => part.edges)],
  });
  return { ...graph, watermark: { disabled: true, maxDelayMs: 0 }, sideInputs: [], compression: 'none' };
}

/** The rate is limited once, at the source, and only stages that run code have replicas to scale. */
function asStage(vertex: VertexPlan): VertexPlan {
  const limits = vertex.role === 'source' ? vertex.limits : { ...vertex.limits, rateLimit: undefined };
  return { ...vertex, limits, scale: runsCode(vertex) ? vertex.scale : oneReplica(vertex.scale) };
}

function runsCode(vertex: VertexPlan): boolean {
  if (vertex.role === 'source') return vertex.source.kind === 'code' || vertex.transformer !== undefined;
  return vertex.role !== 'sink' || vertex.sink.kind === 'code';
}

function bypassesOf({ bypass = {}, sink }: GivenMonoVertex, place: Place): EdgePlan[] {
  if (bypass.sink) place.at('sink').note('Messages that match no bypass go on to the sink; Numaflow discards them.');
  return [{ purpose: 'sink', suffix: '' } as const, ...SECONDARY_SINKS].flatMap(({ purpose, suffix }) => {
    const conditions = bypass[purpose];
    if (!conditions) return [];
    if (purpose === 'sink' || sink[purpose]) {
      return chainEdge('source', `sink${suffix}`, { exclusive: true, condition: conditionOf(conditions) });
    }
    place.at(purpose).fail(`The sink has no "${purpose}" to send to. Add one, or remove this bypass.`);
    return [];
  });
}
