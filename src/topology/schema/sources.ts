import { secret, tls } from './access.js';
import { builtin, codeFields, ownCode, retryStrategy } from './code.js';
import { anyText, choice, duration, flag, group, list, orElse, someText, table, text, used, whole } from './fields.js';
import { kafkaSource } from './kafka.js';
import { httpSource, serving } from './listeners.js';

export const fileSource = group(
  'Reads one file, gzipped or not, exactly once. A CSV row becomes a JSON object.',
  {
    path: text('The file.'),
    follow: orElse(flag('Wait for more at the end of the file.'), false),
    format: choice(
      'By default `.csv` and `.tsv` name their format, `.txt`, `.text` and `.log` are text, and the rest is JSON Lines.',
      ['jsonl', 'csv', 'tsv', 'text'],
    ),
    encoding: text('Such as `utf-8`, `utf-16le` or `windows-1252`; detected by default.'),
    delimiter: text('What separates cells; detected by default.'),
    decimal: choice('The decimal mark; detected by default.', ['.', ',']),
    headerLine: whole('The line of the header, counted from 1; detected by default.', 1),
    missing: list('Cells that stand for no value.', anyText),
    columns: table(
      'The type of each named column; detected by default.',
      choice('A type.', ['string', 'number', 'boolean']),
    ),
  },
  { title: 'File source', required: ['path'] },
);

export const generator = group(
  'Makes up messages.',
  {
    rpu: orElse(whole('Messages per `duration`.', 1), 5),
    duration: orElse(duration('The length of a tick.'), '1s'),
    msgSize: orElse(whole('Pads the payload beyond 8 bytes.', 0, 2 ** 24), 8),
    keyCount: orElse(whole('Keys to rotate through.', 0), 0),
    value: whole("The payload's `value`; the event time by default.", 0, Number.MAX_SAFE_INTEGER),
    valueBlob: text('The whole payload, in base64.', {
      pattern: '^[A-Za-z0-9+/\\s]*(=\\s*){0,2}$',
      patternHint: 'base64',
    }),
    jitter: orElse(duration('Event times lie up to this far in the past.'), '0s'),
    count: whole('End after this many messages.', 0, Number.MAX_SAFE_INTEGER),
  },
  { title: 'Generator' },
);

export const natsAuth = group(
  'One way of logging in to NATS.',
  {
    basic: group(
      'A user and a password.',
      { user: used('The user name.', secret), password: used('The password.', secret) },
      { required: ['user', 'password'] },
    ),
    token: used('A token.', secret),
    nkey: used("An NKey's seed.", secret),
  },
  { title: 'NATS login' },
);

const natsFields = { url: text('The server.'), tls, auth: natsAuth };

export const nats = group(
  'Subscribes to a core NATS subject, which has no acknowledgements.',
  { ...natsFields, subject: text('The subject.'), queue: text('The queue group.') },
  { title: 'NATS source', required: ['url', 'subject'] },
);

export const jetstream = group(
  'Reads a JetStream stream, exactly once.',
  {
    ...natsFields,
    stream: text('The stream.'),
    consumer: text(
      'A durable consumer to take over from, if it exists; `numaflow-<pipeline>-<vertex>-<stream>` by default.',
    ),
    filter_subjects: list('Read only these subjects.', someText),
    deliver_policy: orElse(
      text('`all`, `new`, `last`, `last_per_subject`, `by_start_sequence <n>` or `by_start_time <epoch ms>`.'),
      'all',
    ),
  },
  { title: 'JetStream source', required: ['url', 'stream'] },
);

export const sourceKinds = {
  file: fileSource,
  generator,
  kafka: kafkaSource,
  http: httpSource,
  serving,
  nats,
  jetstream,
  udsource: ownCode,
};

const BRIDGE = 'Read it with a `udsource` of your own, or bridge it to Kafka.';
const dottedPath = {
  pattern: '^(?!\\s)[^.]+(\\.[^.]+)*(?<!\\s)$',
  patternHint: 'a dotted path such as "user.id", with no spaces around it',
};

export const source = group(
  'Where messages come from. Give one kind.',
  {
    ...sourceKinds,
    keyBy: list("Dotted paths into the JSON value, which give the message's keys.", text('A path.', dottedPath)),
    eventTime: text('A dotted path into the JSON value, which gives the event time.', dottedPath),
    eventTimeFormat: text('A Go layout for `eventTime`; without one the form is recognised.'),
    schema: text('A JSON Schema file. A value that does not fit it fails.'),
    transformer: group('Runs on each message, after `keyBy` and `eventTime`, and may set its event time.', {
      ...codeFields,
      builtin,
      retryStrategy,
    }),
  },
  { title: 'Source', unsupported: { sqs: BRIDGE, pulsar: BRIDGE } },
);
