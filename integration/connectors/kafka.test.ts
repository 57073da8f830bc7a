import avro from 'avsc';
import { expect } from 'chai';
import { Producer, initProducer } from '../../src/isb/kafka/producer.js';
import { until } from '../../test/support/basics.js';
import { parcel, useKafka } from '../kafka-data/fixture.js';
import { fileSink, killAll, Pipeline } from '../support/pipeline.js';

const numbers = (count, from = 1) => Array.from({ length: count }, (_, index) => from + index);

describe('pipelines between Kafka topics', function () {
  this.timeout(240_000);
  const kafka = useKafka();
  afterEach(killAll);

  it('loses and repeats nothing when killed, in a topic and in a file, and reads a partition that is added', async function () {
    const [{ topic: input }, { topic: output }] = [
      await kafka.createTopic({ partitions: 2 }),
      await kafka.createTopic(),
    ];
    const produce = (partition, ids) =>
      kafka.kcat(
        this,
        ['-P', '-t', input, '-p', String(partition)],
        ids.map((id) => `{"partition":${partition},"id":${id}}\n`).join(''),
      );
    for (const partition of [0, 1]) await produce(partition, numbers(8000));
    const pipeline = new Pipeline(kafka.brokers);
    const define = (limits) =>
      pipeline.define(
        [
          { name: 'in', source: { kafka: { topic: input } }, limits },
          { name: 'topic', sink: { kafka: { topic: output } } },
          fileSink('out'),
        ],
        {
          edges: [
            { from: 'in', to: 'topic' },
            { from: 'in', to: 'out' },
          ],
        },
      );
    define({ rateLimit: { min: 300, max: 300, store: { redisStore: {} } } });
    const first = pipeline.start();
    await until(
      'both sinks are writing',
      async () => pipeline.lines().length > 0 && (await first.vertex('topic')).written > 0,
      100_000,
    );
    await first.kill9();
    expect(pipeline.lines().length).to.be.below(16_000);

    define(undefined);
    const second = pipeline.start();
    await until('the backlog is read', () => pipeline.lines().length >= 16_000, 100_000);
    await kafka.admin.createPartitions({ topicPartitions: [{ topic: input, count: 3 }] });
    await until('the partition takes records', () =>
      produce(2, numbers(100)).then(
        () => true,
        () => false,
      ),
    );
    await until(
      'all has arrived',
      async () => pipeline.lines().length >= 16_100 && (await second.vertex('topic')).written >= 16_100,
      100_000,
    );
    second.kill('SIGTERM');
    expect(await second.exited, second.log).to.equal(0);

    const committed = await kafka.kcat(this, ['-C', '-e', '-t', output, '-X', 'isolation.level=read_committed']);
    for (const records of [
      pipeline.read(),
      committed
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ]) {
      const idsOf = (wanted) => records.flatMap(({ partition, id }) => (partition === wanted ? id : []));
      expect([0, 1, 2].map(idsOf)).to.eql([numbers(8000), numbers(8000), numbers(100)]);
    }
  });

  it('decodes and encodes Avro, and sends what is none down the failed edge', async () => {
    const fields = [
      { name: 'id', type: 'long' },
      { name: 'note', type: ['null', 'string'] },
    ];
    const schema = { type: 'record', name: 'Order', fields };
    const type = avro.Type.forSchema(schema);
    const orders = [
      { id: 1, note: 'née' },
      { id: 2 ** 40, note: null },
    ];
    const [input, output] = [await kafka.createTopic(), await kafka.createTopic()];
    const { cluster } = kafka.client;
    const values = [type.toBuffer(orders[0]), Buffer.of(2, 9), type.toBuffer(orders[1])];
    await new Producer(cluster, await initProducer(cluster, null), null).send([parcel(input, values)]);

    const pipeline = new Pipeline();
    const brokers = kafka.brokers.split(',');
    pipeline.write('order.avsc', JSON.stringify(schema));
    pipeline.define(
      [
        { name: 'in', source: { kafka: { brokers, topic: input.topic, avro: { schema: 'order.avsc' } } } },
        {
          name: 'topic',
          sink: {
            kafka: { brokers, topic: output.topic, avro: { schema: 'order.avsc', confluent: true, schemaId: 7 } },
          },
        },
        fileSink('out'),
        { name: 'dead', sink: { file: { path: 'dead.jsonl', format: 'envelope' } } },
      ],
      {
        edges: [
          { from: 'in', to: 'topic' },
          { from: 'in', to: 'out' },
          { from: 'in', to: 'dead', carries: 'failed' },
        ],
      },
    );
    await pipeline.run(0, ['--to-end']);
    expect(pipeline.read()).to.eql(orders);
    const written = (await kafka.readAll(output)).map(({ value }) => value);
    expect(written).to.eql(orders.map((order) => Buffer.concat([Buffer.of(0, 0, 0, 0, 7), type.toBuffer(order)])));
    expect(pipeline.read('dead').map(({ headers }) => /avro/i.test(headers['x-millrace-error']))).to.eql([true]);
  });
});
