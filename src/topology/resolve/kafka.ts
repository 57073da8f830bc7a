import type { Place } from '../document/place.js';
import type { AvroPlan, KafkaAccess, KafkaSinkPlan, KafkaSourcePlan } from '../plan-ends.js';
import { withDefaults, type ValueOf } from '../schema/fields.js';
import * as schema from '../schema/kafka.js';
import { brokersOf, saslOf, tlsOf } from './access.js';

type GivenSource = ValueOf<typeof schema.kafkaSource>;
type GivenSink = ValueOf<typeof schema.kafkaSink>;

export function kafkaSourceOf(given: GivenSource, defaultGroup: string, place: Place): KafkaSourcePlan {
  const topics = [...new Set(given.topic.split(',').map((topic) => topic.trim()))];
  checkTopics(topics, place.at('topic'));
  const config = configOf(given.config, place.at('config'));
  return {
    kind: 'kafka',
    access: accessOf(given, place),
    topics,
    consumerGroup: given.consumerGroup ?? defaultGroup,
    start: given.start === undefined ? resetOf(config, place.at('config')) : startOf(given.start, place.at('start')),
    config,
    avro: given.avro && avroOf(given.avro, place.at('avro')),
  };
}

export function kafkaSinkOf(given: GivenSink, place: Place): KafkaSinkPlan {
  const { topic, setKey, setHeaders, avro } = withDefaults(schema.kafkaSink, given);
  checkTopics([topic], place.at('topic'));
  if (avro?.confluent && avro.schemaId === undefined) {
    place.at('avro').fail('The Confluent prefix holds a schema id. Add "schemaId".');
  }
  return {
    kind: 'kafka',
    access: accessOf(given, place),
    topic,
    setKey,
    setHeaders,
    config: configOf(given.config, place.at('config')),
    avro: avro && avroOf(avro, place.at('avro')),
  };
}

function checkTopics(topics: readonly string[], place: Place): void {
  if (topics.every((topic) => /^(?!\.\.?$)[-\w.]{1,249}$/.test(topic))) return;
  place.fail('Kafka allows no such topic. Use up to 249 letters, digits, "-", "_" and ".".');
}

function accessOf({ brokers, tls, sasl }: GivenSource | GivenSink, place: Place): KafkaAccess | undefined {
  if (!brokers && (tls || sasl)) {
    place.fail(
      `Without "brokers" the node's own connection is used. Add "brokers", or move "tls" and "sasl" to the node's settings.`,
    );
  }
  return (
    brokers && {
      brokers: brokersOf(brokers, place.at('brokers')),
      tls: tls && tlsOf(tls, place.at('tls')),
      sasl: sasl && saslOf(sasl, place.at('sasl')),
    }
  );
}

function avroOf(given: ValueOf<typeof schema.avro>, place: Place): AvroPlan {
  const { schema: path, confluent, schemaId } = withDefaults(schema.avro, given);
  if (schemaId !== undefined && !confluent)
    place.fail('"schemaId" is part of the Confluent prefix. Set "confluent" to true, or remove the id.');
  return { schemaPath: place.at('schema').existingFile(path), confluent, schemaId };
}

/** Errors name a line by its number or key, since its value may be a password. */
function configOf(text: string | undefined, place: Place): Record<string, string> {
  const config = new Map<string, string>();
  for (const [index, line] of (text ?? '').split('\n').entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    const [, key, value] = /^([\w.-]+)\s*:\s*(\S.*)$/.exec(line.trim()) ?? [];
    if (key === undefined || value === undefined) {
      place.fail(`Its line ${index + 1} is not "key: value". Write each setting like "auto.offset.reset: latest".`);
    } else if (/^(sasl|ssl|security)\.|password|secret/i.test(key)) {
      place.fail(`"${key}" does not belong here. Use "sasl" and "tls", which keep credentials in secrets.`);
    } else if (config.has(key)) place.fail(`"${key}" is given twice. Keep one.`);
    else config.set(key, value.replace(/^(["'])(.*)\1$/, '$2'));
  }
  return Object.fromEntries(config);
}

function resetOf(config: Record<string, string>, place: Place): 'earliest' | 'latest' {
  const reset = config['auto.offset.reset'] ?? 'earliest';
  if (['latest', 'largest', 'end'].includes(reset)) return 'latest';
  if (!['earliest', 'smallest', 'beginning'].includes(reset))
    place.fail('"auto.offset.reset" has an unknown value. Use "earliest" or "latest".');
  return 'earliest';
}

function startOf(start: string | number, place: Place): KafkaSourcePlan['start'] {
  if (typeof start === 'number' || start === 'earliest' || start === 'latest') return start;
  const day = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/.exec(start)?.[1];
  const startMs = Date.parse(start);
  // Date.parse rolls 30 February over into March.
  if (day !== undefined && startMs >= 0 && new Date(day).toISOString().startsWith(day)) return startMs;
  place.fail(
    `"${start}" is no position. Use "earliest", "latest", a time like 2025-01-31T08:00:00Z, or epoch milliseconds.`,
  );
  return 'earliest';
}
