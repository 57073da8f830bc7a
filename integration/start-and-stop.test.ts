import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { Appender } from '../src/isb/kafka/plain.js';
import { fetchGroupOffset } from '../src/isb/kafka/offsets.js';
import { until } from '../test/support/basics.js';
import { useKafka } from './kafka-data/fixture.js';
import { fileSink, killAll, Pipeline } from './support/pipeline.js';

describe('where a Kafka source starts', () => {
  const kafka = useKafka();
  afterEach(killAll);

  it('is the beginning of a partition that its topic has gained, and is forgotten by a reset', async () => {
    const first = await kafka.createTopic();
    const { topic } = first;
    const second = { topic, partition: 1 };
    const append = (place, n) => new Appender(kafka.client, place).append([{ key: null, value: Buffer.from(`${n}`) }]);
    const pipeline = new Pipeline();
    const source = { kafka: { brokers: kafka.brokers.split(','), topic, start: 'latest' } };
    pipeline.define([{ name: 'in', source }, fileSink('out')]);
    await append(first, 1);
    await pipeline.run(0, ['--to-end']);

    await kafka.admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] });
    await until('it has grown', async () => (await kafka.client.cluster.describe(topic)).leaders.length === 2);
    await append(second, 2);
    await pipeline.run(0, ['--to-end']);
    expect(pipeline.read()).to.deep.equal([2]);

    const mirrored = () => fetchGroupOffset(kafka.client.cluster, `millrace-${pipeline.name}-in`, first);
    expect(await mirrored()).to.equal(1);
    expect(await pipeline.call('reset', 'topology.json', '--data', 'data-a', '--yes')).to.include({ status: 0 });
    expect(await mirrored()).to.equal(undefined);
  }).timeout(180_000);
});

describe('a node that cannot stop', () => {
  afterEach(killAll);

  it('ends at a later signal', async () => {
    const pipeline = new Pipeline();
    pipeline.write(
      'stuck.js',
      `import { writeFileSync } from 'node:fs';
      export default () => {
        writeFileSync(${JSON.stringify(pipeline.path('called'))}, '');
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      };`,
    );
    pipeline.feed([{}]);
    pipeline.define([
      { name: 'in', source: { file: { path: 'in.jsonl' } } },
      { name: 'work', udf: { handler: 'stuck.js' } },
      fileSink('out'),
    ]);
    const node = pipeline.start();
    await node.admin();
    await until('the handler is stuck', () => existsSync(pipeline.path('called')));
    const signals = setInterval(() => node.kill('SIGINT'), 200);
    await node.exited.finally(() => clearInterval(signals));
    expect(node.signalCode).to.equal('SIGINT');
  });
});
