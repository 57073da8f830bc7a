import { sasl, tls } from './access.js';
import { field, flag, group, list, orElse, someText, text, whole } from './fields.js';

export const avro = group(
  'Values are Avro on the topic, and JSON in the pipeline.',
  {
    schema: text('The Avro schema file.'),
    confluent: orElse(flag("Values start with Confluent's five bytes: a zero and a schema id."), false),
    schemaId: whole('The id that a sink writes, and that a source demands.', 0),
  },
  { title: 'Avro', required: ['schema'] },
);

const kafkaFields = {
  brokers: list("`host:port` of some brokers; the node's own by default.", someText, { minItems: 1 }),
  tls,
  sasl,
  config: text('Client settings, one `key: value` a line.', { minLength: 0 }),
  avro,
};

export const kafkaSource = group(
  'Reads Kafka topics, exactly once.',
  {
    topic: text('A topic, or several with commas between.'),
    consumerGroup: text('The group whose offsets mirror our position; `millrace-<pipeline>-<vertex>` by default.'),
    start: field<string | number>(
      'Where a partition with no checkpoint and no group offset starts: `earliest` (the default), `latest`, ' +
        'an ISO time with its zone, or epoch milliseconds.',
      { type: ['string', 'integer'], minimum: 0 },
    ),
    ...kafkaFields,
    kafkaVersion: text('Accepted; it has no effect.'),
  },
  { title: 'Kafka source', required: ['topic'] },
);

export const kafkaSink = group(
  "Writes to a Kafka topic: exactly once on the node's own brokers, at least once on others.",
  {
    topic: text('The topic.'),
    setKey: orElse(flag("The record's key is the message's keys, joined by `:`."), false),
    setHeaders: orElse(flag("Records carry the message's headers and Numaflow's `__key_…` headers."), true),
    ...kafkaFields,
  },
  { title: 'Kafka sink', required: ['topic'] },
);
