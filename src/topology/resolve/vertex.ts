/** Resolves one vertex on its own. What depends on its edges is settled later. */
import type { Place } from '../document/place.js';
import type { ServingSourcePlan } from '../plan-ends.js';
import type { EdgePlan, SinkVertex, VertexPlan } from '../plan.js';
import type { ordered } from '../schema/capacity.js';
import { withDefaults, type ValueOf } from '../schema/fields.js';
import * as schema from '../schema/graph.js';
import { codeOf } from './code.js';
import { limitsOf, retryOf, type GivenLimits, type Placed } from './limits.js';
import { maxUnavailableOf, scaleOf } from './scale.js';
import { sinkEndOf } from './sinks.js';
import { sourceEndOf } from './sources.js';
import { checkLayout, windowOf } from './time.js';

export type GivenVertex = ValueOf<typeof schema.vertex>;
type GivenOrder = ValueOf<typeof ordered>;
type Common = Omit<SinkVertex, 'role' | 'sink' | 'purpose' | 'retry'>;

/** A part of the plan, with the place that it came from. */
export interface Draft<Part> {
  readonly plan: Part;
  readonly place: Place;
}

export interface DraftGraph {
  readonly vertices: readonly Draft<VertexPlan>[];
  readonly edges: readonly Draft<EdgePlan>[];
}

/** What a vertex inherits. */
export interface Surroundings {
  readonly pipelineName: string;
  readonly limits: Placed<GivenLimits>;
  readonly ordered?: GivenOrder;
  readonly initialReplicas?: number;
  /** A ServingPipeline's own source. */
  readonly serving?: ServingSourcePlan;
}

export const SECONDARY_SINKS = [
  { purpose: 'fallback', suffix: '.fallback' },
  { purpose: 'onSuccess', suffix: '.on-success' },
] as const;

export function chainEdge(from: string, to: string, more: Partial<EdgePlan> = {}): EdgePlan {
  return {
    from,
    to,
    carries: 'results',
    exclusive: false,
    onFull: 'retryUntilSuccess',
    chain: true,
    back: false,
    ...more,
  };
}

/** The vertex with its secondary sinks and the edges to them; nothing if it has no single role. */
export function draftVertex(given: GivenVertex, around: Surroundings, place: Place): DraftGraph | undefined {
  place.oneOf(given, ['source', 'udf', 'sink']);
  const { source, udf, sink } = given;
  if ([source, udf, sink].filter(Boolean).length !== 1) return undefined;
  const common = commonOf(given, around, place);
  if (sink) return draftSinks(sink, common, place);
  const plan = source ? sourceOf(source, common, around, place) : udf && functionOf(udf, common, place);
  return plan && { vertices: [{ plan, place }], edges: [] };
}

function orderOf({ source, udf, ordered: own }: GivenVertex, pipeline: GivenOrder | undefined): Common['order'] {
  const isOn = (given: GivenOrder | undefined): boolean | undefined => given?.enabled ?? (given?.scope && true);
  if (udf?.groupBy || (source && !isOn(pipeline))) return 'none';
  return (isOn(own) ?? isOn(pipeline)) ? (own?.scope ?? pipeline?.scope ?? 'partition') : 'none';
}

function commonOf(given: GivenVertex, around: Surroundings, place: Place): Common {
  const order = orderOf(given, around.ordered);
  if (order === 'partition' && !given.source && (given.scale?.min ?? given.scale?.max) !== undefined) {
    place
      .at('scale')
      .fail(
        'An ordered vertex has one replica per partition. Remove "min" and "max" and set "partitions", or set "ordered.scope" to "key".',
      );
  }
  const scale = around.serving && given.scale?.max !== 0 ? { min: 1, ...given.scale } : given.scale;
  return {
    name: given.name,
    partitions: given.partitions || 1,
    partitionsStated: Boolean(given.partitions),
    order,
    limits: limitsOf(around.limits, { given: given.limits, place: place.at('limits') }),
    scale: scaleOf(scale, around.initialReplicas ?? 1, place.at('scale')),
    maxUnavailable: maxUnavailableOf(given.updateStrategy),
    sideInputs: given.sideInputs ?? [],
    node: given.node,
    cycle: [],
  };
}

function sourceOf(
  given: ValueOf<typeof schema.vertex.fields.source>,
  common: Common,
  around: Surroundings,
  vertex: Place,
): VertexPlan {
  const place = vertex.at('source');
  const { keyBy = [], eventTime, eventTimeFormat, transformer } = given;
  if (common.partitions > 1)
    vertex
      .at('partitions')
      .fail('A source has the partitions of what it reads. Remove this, and set it on the next vertex.');
  if (eventTimeFormat !== undefined && eventTime === undefined)
    place.fail('"eventTimeFormat" describes "eventTime". Add that, or remove the format.');
  if (eventTimeFormat !== undefined) checkLayout(eventTimeFormat, place.at('eventTimeFormat'));
  const end = sourceEndOf(given, `${around.pipelineName}-${common.name}`, place);
  if (around.serving && Object.keys(given.serving ?? {}).length > 0) {
    place.at('serving').fail('A ServingPipeline keeps these settings in "spec.serving". Move them there.');
  }
  return {
    ...common,
    role: 'source',
    partitions: 1,
    partitionsStated: false,
    source: end.kind === 'serving' ? (around.serving ?? end) : end,
    keyBy: keyBy.map((path) => path.split('.')),
    eventTime: eventTime?.split('.'),
    eventTimeFormat,
    schemaPath: given.schema && place.at('schema').existingFile(given.schema),
    transformer: transformer && codeOf(transformer, 'transformer', place.at('transformer')),
    retry: retryOf(transformer?.retryStrategy, false, place.at('transformer', 'retryStrategy')),
  };
}

function functionOf(given: ValueOf<typeof schema.udf>, common: Common, vertex: Place): VertexPlan {
  const place = vertex.at('udf');
  const retry = retryOf(given.retryStrategy, false, place.at('retryStrategy'));
  if (!given.groupBy) return { ...common, role: 'map', code: codeOf(given, 'map', place), retry };

  const { keyed, allowedLateness } = withDefaults(schema.groupBy, given.groupBy);
  const window = windowOf(given.groupBy.window, place.at('groupBy', 'window'));
  if (given.retryStrategy) place.at('retryStrategy').fail('A reduce takes no retry strategy. Remove it.');
  if (!keyed && common.partitions > 1) {
    vertex.fail('A reduce that is not keyed has one partition. Set "groupBy.keyed" to true, or remove "partitions".');
  }
  return {
    ...common,
    role: 'reduce',
    partitionsStated: common.partitionsStated || !keyed,
    limits: { ...common.limits, rateLimit: undefined },
    code: codeOf(given, window.kind === 'accumulator' ? 'accumulator' : 'reduce', place),
    window,
    keyed,
    allowedLatenessMs: Math.ceil(place.at('groupBy', 'allowedLateness').durationMs(allowedLateness)),
    retry,
  };
}

function draftSinks(given: ValueOf<typeof schema.vertex.fields.sink>, common: Common, vertex: Place): DraftGraph {
  const place = vertex.at('sink');
  const retry = retryOf(
    given.retryStrategy,
    given.fallback !== undefined && !given.fallback.serve,
    place.at('retryStrategy'),
  );
  const primary: SinkVertex = { ...common, role: 'sink', purpose: 'primary', sink: sinkEndOf(given, place), retry };
  const vertices = [{ plan: primary, place: vertex }];
  const edges: Draft<EdgePlan>[] = [];
  for (const { purpose, suffix } of SECONDARY_SINKS) {
    const secondary = given[purpose];
    if (!secondary) continue;
    const plan: SinkVertex = {
      ...primary,
      name: primary.name + suffix,
      purpose,
      partitionsStated: false,
      sink: sinkEndOf(secondary, place.at(purpose)),
      limits: { ...primary.limits, rateLimit: undefined },
      retry: { ...retry, onFailure: retry.onFailure === 'drop' ? 'drop' : 'fail' },
    };
    vertices.push({ plan, place: place.at(purpose) });
    edges.push({ plan: chainEdge(primary.name, plan.name, { carries: purpose }), place: place.at(purpose) });
  }
  return { vertices, edges };
}
