/** Vertices and edges. */
import { limits, ordered, scale, updateStrategy } from './capacity.js';
import { builtin, codeFields, retryStrategy } from './code.js';
import { choice, duration, field, flag, group, list, orElse, someText, text, whole } from './fields.js';
import { podFields } from './listeners.js';
import { sink } from './sinks.js';
import { source } from './sources.js';

export const label = {
  pattern: '^[a-z]([-a-z0-9]{0,61}[a-z0-9])?$',
  patternHint: 'up to 63 lower-case letters, digits and "-", starting with a letter and not ending in "-"',
};

const length = duration('The length of a window.');
const streaming = flag("Use a container's streaming reducer.");

export const windowKinds = {
  fixed: group('Windows that follow each other.', { length, streaming }, { required: ['length'] }),
  sliding: group(
    'Windows that overlap.',
    { length, slide: duration('The time between their starts.'), streaming },
    { required: ['length', 'slide'] },
  ),
  session: group(
    "A key's burst of events.",
    { timeout: duration('The silence that ends a session.') },
    { required: ['timeout'] },
  ),
  accumulator: group(
    'One open window per key, which may emit at any time.',
    { timeout: duration("The silence after which a key's state is freed.") },
    { required: ['timeout'] },
  ),
};

export const groupBy = group(
  'Makes the function a reduce over windows of event time.',
  {
    window: group('One kind of window.', windowKinds),
    keyed: orElse(flag('Each key has its own windows. Needed for more than one partition.'), false),
    allowedLateness: orElse(duration('How long a window stays open after the watermark has passed it.'), '0s'),
    storage: field<object>('Accepted and not needed: windows are always durable.', { type: 'object' }),
  },
  { title: 'Group by', required: ['window'] },
);

export const udf = group(
  'A map, or with `groupBy` a reduce. Give a `handler`, a `container` or a `builtin`.',
  { ...codeFields, builtin, groupBy, retryStrategy },
  { title: 'Function' },
);

export const workloadFields = [
  ...podFields,
  'initContainerTemplate',
  'sideInputsContainerTemplate',
  'initContainers',
  'sidecars',
  'volumes',
];

export const node = text('Keeps it on the node with this id, for files that only one host has.');

export const vertex = group(
  'One step. Give one of `source`, `udf` and `sink`.',
  {
    name: text('Unique in the pipeline.', label),
    source,
    udf,
    sink,
    partitions: whole(
      "Partitions of its buffer: 1 by default, or the sender's count behind a `chain` edge.",
      0,
      10_000,
    ),
    ordered,
    limits,
    scale,
    updateStrategy,
    sideInputs: list('The side inputs that it reads.', someText),
    node,
  },
  { title: 'Vertex', required: ['name'], ignored: workloadFields },
);

export const tags = group(
  'Which tags a message needs.',
  {
    operator: orElse(choice('It has one of the values, all of them, or none.', ['or', 'and', 'not']), 'or'),
    values: list('The tags.', someText, { minItems: 1 }),
  },
  { required: ['values'] },
);

export const conditions = group('Lets only some messages pass.', { tags }, { title: 'Conditions', required: ['tags'] });

export const edge = group(
  'Leads messages from one vertex to another.',
  {
    from: text('The sender.'),
    to: text('The receiver.'),
    conditions,
    carries: orElse(
      choice("The sender's results, what a reduce found late, or the inputs that failed.", [
        'results',
        'late',
        'failed',
      ]),
      'results',
    ),
    onFull: orElse(
      choice('When the buffer is full: wait, or count and discard the message.', [
        'retryUntilSuccess',
        'discardLatest',
      ]),
      'retryUntilSuccess',
    ),
    chain: orElse(
      flag(
        "No buffer: the receiver runs inside the sender's step. It needs one input, no cycle and the sender's " +
          "partition count; a sink must be `kafka` on the node's own brokers, `blackhole` or `serve`.",
      ),
      false,
    ),
  },
  { title: 'Edge', required: ['from', 'to'] },
);
