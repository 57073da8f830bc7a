/** The three kinds of topology. */
import { fileName } from './access.js';
import { limits, ordered, scale, timezone, updateStrategy } from './capacity.js';
import { codeFields } from './code.js';
import {
  anyText,
  choice,
  duration,
  flag,
  group,
  list,
  orElse,
  table,
  text,
  used,
  whole,
  type ValueOf,
} from './fields.js';
import { conditions, edge, label, node, udf, vertex, workloadFields } from './graph.js';
import { serving } from './listeners.js';
import { sink } from './sinks.js';
import { source } from './sources.js';

export const idleSource = group(
  'Moves the watermark of a source that has fallen silent.',
  {
    threshold: duration('The silence after which a partition is idle.'),
    incrementBy: duration('How far each step moves the watermark.'),
    stepInterval: orElse(duration('The time between steps.'), '100ms'),
    initSourceDelay: duration('The wait for a source that has never sent; `threshold` by default.'),
  },
  { required: ['threshold', 'incrementBy'] },
);

export const watermark = group(
  'How event time advances.',
  {
    disabled: orElse(flag('No watermarks: windows close only at the end of input.'), false),
    maxDelay: orElse(duration('How far events may be out of order.'), '0s'),
    maxFuture: duration('An event further ahead of the clock than this does not move the watermark.'),
    idleSource,
  },
  { title: 'Watermark' },
);

export const lifecycle = group(
  'Whether the pipeline runs.',
  {
    desiredPhase: orElse(choice('The phase to be in.', ['Running', 'Paused']), 'Running'),
    pauseGracePeriodSeconds: orElse(whole('How long a pause waits for the buffers to drain.', 0), 30),
  },
  { title: 'Lifecycle', ignored: ['deletionGracePeriodSeconds', 'deleteGracePeriodSeconds'] },
);

export const trigger = group(
  'When it is refreshed, besides at the start.',
  { schedule: text('Cron with five fields, or six with seconds first, or `@every <duration>`.'), timezone },
  { required: ['schedule'] },
);

export const sideInput = group(
  'A value that is refreshed on a schedule and sent to the vertices that list it.',
  { name: text('Unique in the pipeline.', fileName), ...codeFields, trigger },
  { title: 'Side input', required: ['name', 'trigger'], ignored: ['volumes'] },
);

export const pipelineSpec = group(
  'A graph of vertices with buffers between them.',
  {
    vertices: list('The steps.', vertex, { minItems: 1, maxItems: 500 }),
    edges: list('The ways between them.', edge, { minItems: 1, maxItems: 5000 }),
    ordered,
    limits,
    watermark,
    sideInputs: list('Values that vertices share.', sideInput),
    lifecycle,
    interStepBuffer: group('The buffers.', {
      compression: group('How their frames are compressed.', {
        type: choice('`none` by default.', ['none', 'gzip', 'zstd', 'lz4', 'None', 'GZIP', 'ZSTD', 'LZ4']),
      }),
    }),
  },
  { title: 'Pipeline', required: ['vertices', 'edges'], ignored: ['interStepBufferServiceName', 'templates'] },
);

export const monoVertexSpec = group(
  'A source, a map and a sink in one step with no buffers. Its vertices are named `source`, `udf` and `sink`.',
  {
    source,
    udf: used('A map.', udf),
    sink,
    bypass: group('Sends tagged messages straight to a sink. The first match, in this order, takes the message.', {
      sink: used('To the sink.', conditions),
      fallback: used("To the sink's `fallback`.", conditions),
      onSuccess: used("To the sink's `onSuccess`.", conditions),
    }),
    replicas: whole('Replicas at the start; 1 by default.', 0),
    ordered,
    limits,
    scale,
    updateStrategy,
    lifecycle,
    node,
    streaming: flag('Accepted; it has no effect.'),
  },
  { title: 'MonoVertex', required: ['source', 'sink'], ignored: [...workloadFields, 'daemonTemplate'] },
);

const servingPipelineSpec = group(
  'A pipeline that answers requests.',
  { serving: used("The settings of the pipeline's `serving` source.", serving), pipeline: pipelineSpec },
  { title: 'ServingPipeline', required: ['pipeline'] },
);

export const specs = { Pipeline: pipelineSpec, MonoVertex: monoVertexSpec, ServingPipeline: servingPipelineSpec };
export type Kind = keyof typeof specs;
export const KINDS = Object.keys(specs) as Kind[];

export const RESUME_ANNOTATION = 'numaflow.numaproj.io/resume-strategy';

export const header = group(
  'A Millrace topology.',
  {
    $schema: text('Tells an editor where this schema is.'),
    apiVersion: choice('Optional.', ['numaflow.numaproj.io/v1alpha1']),
    kind: orElse(choice('What `spec` holds.', KINDS), 'Pipeline'),
    metadata: group(
      'Names the pipeline.',
      {
        name: text('Also names its topics and its data folder.', label),
        annotations: table(
          `\`${RESUME_ANNOTATION}\` is \`fast\` (the default: resume with the earlier replicas) or \`slow\` (with the fewest).`,
          anyText,
        ),
      },
      {
        required: ['name'],
        ignored: [
          'namespace',
          'labels',
          'uid',
          'resourceVersion',
          'generation',
          'creationTimestamp',
          'finalizers',
          'managedFields',
          'ownerReferences',
        ],
      },
    ),
  },
  { required: ['metadata'], ignored: ['status'] },
);

/** A topology as a program writes it. */
export type Topology = Omit<ValueOf<typeof header>, 'kind'> &
  (
    | { readonly kind?: 'Pipeline'; readonly spec: ValueOf<typeof pipelineSpec> }
    | { readonly kind: 'MonoVertex'; readonly spec: ValueOf<typeof monoVertexSpec> }
    | { readonly kind: 'ServingPipeline'; readonly spec: ValueOf<typeof servingPipelineSpec> }
  );
