/** Users' code, and what happens when it fails. */
import type { Json } from '../../json.js';
import { secret } from './access.js';
import { anyText, choice, duration, field, group, list, orElse, table, text, used, whole } from './fields.js';

const NO_POD = 'There is no pod to ask. Give a `value`, which may be a ${VARIABLE}.';

const variable = group(
  'One variable.',
  {
    name: text('Its name.', { pattern: '^[^=\\u0000]+$', patternHint: 'any text without "="' }),
    value: used('Its value.', anyText),
    valueFrom: group(
      'Reads the value when the program starts.',
      {
        secretKeyRef: used('The secret that holds it.', secret),
        configMapKeyRef: used('Read as a secret is.', secret),
      },
      { unsupported: { fieldRef: NO_POD, resourceFieldRef: NO_POD } },
    ),
  },
  { required: ['name'] },
);

export const container = group(
  'A program written with a Numaflow SDK, run as a child process.',
  {
    image: text("Without a `command`, the name to look up under `images` in the node's settings."),
    command: list('The program and its first arguments.', anyText),
    args: list('Further arguments.', anyText),
    env: list('Variables for the program.', variable),
    workingDir: text("The program's folder; the topology's by default."),
  },
  {
    title: 'Container',
    ignored: [
      'resources',
      'volumeMounts',
      'imagePullPolicy',
      'readinessProbe',
      'livenessProbe',
      'startupProbe',
      'ports',
      'securityContext',
    ],
    unsupported: { envFrom: 'List each variable under `env`, with `valueFrom.secretKeyRef`.' },
  },
);

export const codeFields = {
  handler: text('`./file.ts#export`; the default export if none is named.'),
  config: field<Json>('Any JSON, which the handler gets as `context.config`.', {}),
  isolation: choice('Where the handler runs; `inline` by default.', ['inline', 'thread', 'process']),
  container,
};

export const ownCode = group('Your own code: a `handler` or a `container`.', codeFields, { title: 'Code' });

export const builtin = group(
  'A built-in function, in place of your own code.',
  {
    name: text(
      'Map: `cat`, `filter`. Transformer: `filter`, `eventTimeExtractor`, `timeExtractionFilter`. ' +
        'Reduce: `count`, `sum`, `min`, `max`, `mean`. Accumulator: `sort`.',
    ),
    kwargs: table(
      '`filter`: `expression`. `eventTimeExtractor`: `expression`, `format`. `timeExtractionFilter`: `filterExpr`, ' +
        '`eventTimeExpr`, `eventTimeFormat`. `sum`, `min`, `max`, `mean`: `field`.',
      anyText,
    ),
    args: list('Accepted; it has no effect.', anyText),
  },
  { title: 'Built-in', required: ['name'] },
);

export const backoff = group('The waits between tries.', {
  steps: orElse(whole('Retries after the first try; 65535 by default under `onFailure: retry`.', 0), 5),
  interval: orElse(duration('The first wait.'), '10ms'),
  factor: orElse(field<number>('Each wait is this many times the last.', { type: 'number', minimum: 1 }), 2),
  cap: duration('The longest wait; by default 10s, or `interval` if that is longer.'),
  jitter: orElse(field<number>('Spreads each wait by this share, below 1.', { type: 'number', minimum: 0 }), 0),
});

export const retryStrategy = group(
  'What happens to a message that fails.',
  {
    backoff,
    onFailure: orElse(
      choice(
        'When the retries are used up: `fail` and `retry` take the `failed` edge, or halt the partition without one; ' +
          "`drop` counts and discards the message; `fallback` gives it to a sink's fallback.",
        ['fail', 'retry', 'drop', 'fallback'],
      ),
      'fail',
    ),
  },
  { title: 'Retry strategy' },
);
