import { bearer, secret, tls } from './access.js';
import { ownCode, retryStrategy } from './code.js';
import { choice, duration, field, group, orElse, table, text, used, type ValueOf } from './fields.js';
import { kafkaSink } from './kafka.js';

export const fileSink = group(
  'Writes a file, exactly once.',
  {
    path: text('The file. With several partitions it must hold `{partition}`.'),
    format: orElse(
      choice('One value a line, or JSON Lines with `id`, `keys`, `eventTime`, `headers` and `value`.', [
        'value',
        'envelope',
      ]),
      'value',
    ),
  },
  { title: 'File sink', required: ['path'] },
);

export const httpSink = group(
  'Sends each message as a request, at least once, with its id as the idempotency key.',
  {
    url: text('An `http://` or `https://` URL.'),
    method: orElse(choice('The method.', ['POST', 'PUT', 'PATCH']), 'POST'),
    headers: table(
      'Headers for every request, each as text or as a secret.',
      field<string | ValueOf<typeof secret>>('A value.', {
        ...secret.schema,
        title: undefined,
        type: ['string', 'object'],
      }),
    ),
    auth: bearer,
    tls,
    timeout: orElse(duration('How long one request may take.'), '30s'),
  },
  { title: 'HTTP sink', required: ['url'] },
);

export const sinkKinds = {
  file: fileSink,
  kafka: kafkaSink,
  http: httpSink,
  log: group('Logs each message.', {}),
  blackhole: group('Discards each message.', {}),
  serve: group("Makes each message a result of the `serving` source's request.", {}),
  udsink: ownCode,
};

const BRIDGE = 'Write to it with a `udsink` of your own.';
const unsupported = { sqs: BRIDGE, pulsar: BRIDGE };

export const secondarySink = group('A sink behind a sink. Give one kind.', sinkKinds, {
  title: 'Secondary sink',
  unsupported,
});

export const sink = group(
  'Where messages go. Give one kind.',
  {
    ...sinkKinds,
    fallback: used('Takes what the sink hands on, or fails to write under `onFailure: fallback`.', secondarySink),
    onSuccess: used('Takes what a `udsink` hands on after writing it.', secondarySink),
    retryStrategy,
  },
  { title: 'Sink', unsupported },
);
