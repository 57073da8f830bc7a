import { expect } from 'chai';
import { FencedError } from '../../src/errors.js';
import { listOffset } from '../../src/isb/kafka/offsets.js';
import { transactionalId } from '../../src/isb/kafka/names.js';
import { API } from '../../src/isb/kafka/protocol.js';
import { take, unit } from '../../test/isb/contract.js';
import { scratchFolder, until } from '../../test/support/basics.js';
import { ownCluster } from '../support/kafka.js';
import { parcel, useKafka } from './fixture.js';
import { createPipeline, IN, OUT } from './pipeline.js';
import { startProxy } from './proxy.js';

const numbered = (number) => unit({ frames: [`${number}`], state: [['last', `${number}`]], checkpoint: `${number}` });
const upTo = (count) => Array.from({ length: count }, (_, number) => `${number}`);

describe('the data path on three brokers', function () {
  this.timeout(300_000);
  let cluster, proxy;
  const kafka = useKafka(async (context) => {
    cluster = await ownCluster(context, { size: 3, proxied: true, settings: { 'log.cleaner.backoff.ms': 200 } });
    proxy = await startProxy(cluster.advertisedPorts, cluster.ports);
    return cluster.brokers;
  });
  after(() => {
    proxy?.close();
    cluster?.destroy();
  });
  const framesOf = async (pipeline) => (await kafka.readAll(pipeline.buffer)).map(({ value }) => `${value}`);

  it('commits once when the answer to any of its requests is lost', async () => {
    const pipeline = await createPipeline(kafka, { replicas: 3 });
    const owner = await pipeline.claim();
    for (const [number, api] of [API.addPartitionsToTxn, API.produce, API.endTxn, API.initProducerId].entries()) {
      await Promise.all([proxy.spoil(api, 'lose the answer'), owner.commit(numbered(number))]);
    }
    await owner.release();
    expect(await framesOf(pipeline)).to.eql(upTo(4));
  });

  it('does not let a commit request that arrives late end the next transaction', async () => {
    const pipeline = await createPipeline(kafka, { replicas: 3 });
    const owner = await pipeline.claim();
    const [deliver] = await Promise.all([proxy.spoil(API.endTxn, 'delay'), owner.commit(numbered(0))]);
    proxy.before(API.produce, deliver);
    await owner.commit(numbered(1));
    await owner.release();
    expect(await framesOf(pipeline)).to.eql(upTo(2));
  });

  it('restores from a compacted topic that has gaps and ends in markers', async () => {
    const stateSettings = { 'segment.ms': 100, 'min.cleanable.dirty.ratio': 0, 'delete.retention.ms': 0 };
    const pipeline = await createPipeline(kafka, { stateSettings });
    await pipeline.commit([
      unit({
        state: [
          ['kept', '1'],
          ['gone', '1'],
        ],
      }),
      numbered(0),
    ]);
    await pipeline.commit([unit({ state: [['gone', null]] }), numbered(1), numbered(2)], { dataDir: scratchFolder() });
    const aborter = await kafka.manualProducer(transactionalId(pipeline.pipeline, IN));
    await until(
      'the topic is compacted',
      async () => {
        // Only a write rolls a segment. These leave nothing but a gap behind the last checkpoint.
        await aborter.send(parcel(pipeline.state, ['\x01aborted'], Buffer.from('\x01last')));
        await aborter.end(false);
        return (await kafka.readAll(pipeline.state)).length === 3;
      },
      120_000,
    );
    const lastKept = (await kafka.readAll(pipeline.state)).at(-1).offset;
    expect(await listOffset(kafka.client.cluster, pipeline.state, 'end')).to.be.above(lastKept + 2);
    for (const where of [{}, { dataDir: scratchFolder() }]) {
      expect(await pipeline.restore(where)).to.eql({ checkpoint: '2', state: { kept: '1', last: '2' } });
    }
  });

  it('loses, repeats and reorders nothing while each broker in turn stops or is killed', async () => {
    const pipeline = await createPipeline(kafka, { replicas: 3 });
    const buffers = await pipeline.open();
    const reader = buffers.read(OUT, 0);
    let [count, running] = [0, true];
    const writing = (async () => {
      for (let owner = await pipeline.claim(); running;) {
        try {
          await owner.commit(numbered(count));
          count++;
        } catch (error) {
          // An outage can outlast a transaction. Like a partition actor, learn the outcome by claiming again.
          if (!(error instanceof FencedError) && !/INVALID_TXN_STATE|Could not/.test(error.message)) throw error;
          await owner.release();
          owner = await pipeline.claim();
          count = Number(owner.restored('in').checkpoint ?? -1) + 1;
        }
      }
    })();
    const progress = (from = count) => Promise.race([writing, until('commits go on', () => count > from + 5, 120_000)]);
    const inSync = async () => {
      const { topics } = await kafka.admin.fetchTopicMetadata().catch(() => ({}));
      const shared = topics?.filter(({ name }) => name.includes(pipeline.pipeline) || name === '__transaction_state');
      return shared?.every(({ partitions }) => partitions.every(({ isr }) => isr.length === 3));
    };
    for (const [member, end] of [
      [1, 'stop'],
      [2, 'kill'],
      [3, 'stop'],
    ]) {
      await progress();
      await cluster[end](member);
      await progress();
      await cluster.start(member);
      await until('all replicas are in sync', inSync, 120_000);
    }
    running = false;
    await writing;
    expect((await take(reader, count)).map(({ bytes }) => `${bytes}`)).to.eql(upTo(count));
    expect(await framesOf(pipeline)).to.eql(upTo(count));
    await buffers.close();
  });
});
