import { expect } from 'chai';
import { listOffset } from '../../src/isb/kafka/offsets.js';
import { initProducer, Producer } from '../../src/isb/kafka/producer.js';
import { until } from '../../test/support/basics.js';
import { killAll, Pipeline } from '../support/pipeline.js';
import { parcel, useKafka } from './fixture.js';

const PARTITIONS = [0, 1, 2];
const RECORDS = 12_000;

/** Partitions differ in their sizes, so that they finish with a fetch that they share at different times. */
function valueOf(partition, index) {
  const size = index % 5000 === 4999 ? 600_000 : 100 + 500 * partition + (index % 7);
  return ''.padEnd(size, `${partition}:${index};`);
}

describe('a relay, which frees its bytes itself', function () {
  this.timeout(180_000);
  const kafka = useKafka();
  afterEach(killAll);

  it('copies every record once and in order to each of its sinks, through a kill', async () => {
    const [input, ...outputs] = await Promise.all([1, 2, 3].map(() => kafka.createTopic({ partitions: 3 })));
    const { cluster } = kafka.client;
    const producer = new Producer(cluster, await initProducer(cluster, null), null);
    const append = async (from, to) => {
      for (let first = from; first < to; first += 200) {
        const values = (partition) => Array.from({ length: 200 }, (_, index) => valueOf(partition, first + index));
        await producer.send(PARTITIONS.map((partition) => parcel({ ...input, partition }, values(partition))));
      }
    };
    const pipeline = new Pipeline(kafka.brokers);
    const sinks = outputs.map(({ topic }, index) => ({ name: `out${index}`, sink: { kafka: { topic } } }));
    pipeline.define([{ name: 'in', source: { kafka: { topic: input.topic } } }, ...sinks], {
      edges: sinks.map(({ name }) => ({ from: 'in', to: name, chain: true })),
    });

    await append(0, RECORDS / 2);
    const first = pipeline.start('a', ['--threads', '1']);
    await until('it has committed', async () => (await listOffset(cluster, outputs[0], 'end', 'committed')) > 0);
    await first.kill9();
    await append(RECORDS / 2, RECORDS);
    const second = await pipeline.run(0, ['--threads', '1', '--to-end']);

    // A partition that had stumbled over freed bytes would start again, and say so.
    expect(`${first.log}${second.log}`).not.to.match(/detached/i);
    for (const output of outputs) {
      for (const partition of PARTITIONS) {
        const records = await kafka.readAll({ ...output, partition });
        expect(records.length).to.equal(RECORDS);
        expect(records.findIndex(({ value }, index) => `${value}` !== valueOf(partition, index))).to.equal(-1);
      }
    }
  });
});
