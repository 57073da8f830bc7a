import { execFile } from 'node:child_process';
import { systemClock } from '../../src/clock.js';
import { RecordWriter } from '../../src/isb/kafka/batch-writer.js';
import { type KafkaClient, openKafkaClient } from '../../src/isb/kafka/client.js';
import { listOffset } from '../../src/isb/kafka/offsets.js';
import { tail } from '../../src/isb/kafka/plain.js';
import { initProducer, Producer } from '../../src/isb/kafka/producer.js';
import { API, check } from '../../src/isb/kafka/protocol.js';
import { WireWriter } from '../../src/isb/kafka/wire.js';
import { silentLog, until } from '../../test/support/basics.js';
import { kafkaBrokers, uniqueName } from '../support/kafka.js';
import { needTool } from '../support/tools.js';

export function connect(brokers: string, more = {}): Promise<KafkaClient> {
  const options = { readSecret: () => '', log: silentLog, clock: systemClock, clientId: 'test', ...more };
  return openKafkaClient({ brokers: brokers.split(',') }, options);
}

export function parcel(place, values, key = null) {
  const writer = new RecordWriter();
  for (const value of values) writer.add(key, Buffer.from(value));
  return { ...place, batches: writer.finish() };
}

/** A client and the chores around it, for the suite that calls this. Its topics are deleted afterwards. */
export function useKafka(findBrokers = kafkaBrokers) {
  const topics = new Set<string>();
  const kafka = {
    brokers: '',
    client: undefined as KafkaClient,
    admin: undefined,

    async createTopic({ topic = uniqueName('data'), partitions = 1, replicas = 1, settings = {} } = {}) {
      const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }));
      const wanted = [{ topic, numPartitions: partitions, replicationFactor: replicas, configEntries }];
      await until(`${topic} is created`, () => kafka.admin.createTopics({ topics: wanted, waitForLeaders: false }));
      topics.add(topic);
      await until(`${topic} is known`, () => kafka.client.cluster.describe(topic).catch(() => false));
      await listOffset(kafka.client.cluster, { topic, partition: 0 }, 'end');
      return { topic, partition: 0 };
    },

    async deleteTopic(topic) {
      await kafka.admin.deleteTopics({ topics: [topic] });
      topics.delete(topic);
      await until(`${topic} is gone`, async () => !(await kafka.admin.listTopics()).includes(topic));
    },

    /** All committed records, through our own reader. No transaction may stay open. */
    async readAll(place, from = 0) {
      const endOffset = await listOffset(kafka.client.cluster, place, 'end', 'uncommitted');
      const reader = tail(kafka.client, place, from, 'committed');
      const records = [];
      while (reader.position < endOffset) records.push(...(await reader.next()));
      reader.close();
      return records;
    },

    /** Runs librdkafka's command-line client. */
    kcat(context, args, input: string | Buffer = ''): Promise<string> {
      const tool = needTool(context, 'kcat');
      return new Promise((resolve, reject) => {
        const done = (error, output) => (error ? reject(error) : resolve(output));
        const child = execFile(tool, ['-b', kafka.brokers, '-q', ...args], { maxBuffer: 2 ** 28 }, done);
        child.stdin.on('error', () => undefined).end(input);
      });
    },

    /** A producer whose transactions the test opens and ends by hand. */
    async manualProducer(id = uniqueName('manual')) {
      const { cluster } = kafka.client;
      const identity = await initProducer(cluster, id);
      const producer = new Producer(cluster, identity, id);
      const request = () => new WireWriter().string(id).int64(identity.producerId).int16(identity.epoch);
      const ask = (api, body, read) =>
        cluster.retry('ask', () =>
          cluster.withCoordinator({ kind: 'transaction', id }, async (broker) =>
            read((await cluster.send(broker, api, body)).skip(4)),
          ),
        );
      return {
        async send(sent) {
          const add = request();
          add.byTopic([sent], () => add.int32(sent.partition));
          await ask(API.addPartitionsToTxn, add.finish(), (answer) => answer.byTopic(() => check(answer.int16(), id)));
          await producer.send([sent]);
        },
        end: (commit) =>
          ask(
            API.endTxn,
            request()
              .int8(commit ? 1 : 0)
              .finish(),
            (answer) => check(answer.int16(), id),
          ),
      };
    },
  };
  before(async function () {
    kafka.brokers = await findBrokers(this);
    kafka.client = await connect(kafka.brokers);
    kafka.admin = kafka.client.kafka.admin();
    await kafka.admin.connect();
  });
  after(async () => {
    if (topics.size > 0) await kafka.admin.deleteTopics({ topics: [...topics] });
    await kafka.admin?.disconnect();
    await kafka.client?.close();
  });
  return kafka;
}
