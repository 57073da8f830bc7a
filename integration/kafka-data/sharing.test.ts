import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { FencedError, HaltError } from '../../src/errors.js';
import { attach } from '../../src/isb/kafka/attachment.js';
import { openKafkaBuffers } from '../../src/isb/kafka/buffers.js';
import { bufferTopic, stateTopic } from '../../src/isb/kafka/names.js';
import { Appender } from '../../src/isb/kafka/plain.js';
import { API, ConnectionError } from '../../src/isb/kafka/protocol.js';
import { rejection, unit } from '../../test/isb/contract.js';
import { scratchFolder, silentLog, until } from '../../test/support/basics.js';
import { uniqueName } from '../support/kafka.js';
import { connect, parcel, useKafka } from './fixture.js';

const PARTITIONS = [0, 1, 2];
const never = new AbortController().signal;

describe('partitions that share transactions', function () {
  this.timeout(120_000);
  const kafka = useKafka();
  let pipeline, buffer, threads;
  const createTopics = async () => {
    await kafka.createTopic({ topic: stateTopic(pipeline, 'in'), partitions: PARTITIONS.length });
    buffer = await kafka.createTopic({ topic: bufferTopic(pipeline, 'out') });
  };
  beforeEach(async () => {
    [pipeline, threads] = [uniqueName(), []];
    await createTopics();
  });
  afterEach(() => Promise.all(threads.map((thread) => thread.close())));

  /** Buffers with connections of their own. A test can come between them and the broker, and stop their timers. */
  async function openThread(dataDir = scratchFolder()) {
    const after = (delayMs, action) =>
      systemClock.after(delayMs, () => void ((thread.impatient || delayMs < 1000) && action()));
    const clock = { ...systemClock, after };
    const thread = {
      impatient: false,
      /** The requests of carriers, by API key. */
      shared: [],
      mishap: undefined,
      claim: (partition) => buffers.claim({ vertex: 'in', partition }, [], never),
      /** `happen` gets the next such request of a carrier, as a function that sends it. */
      intercept: (api, happen) => void (thread.mishap = { api, happen }),
      close: () => buffers.close().then(() => client.close()),
    };
    const client = await connect(kafka.brokers, { clock });
    const send = client.cluster.send.bind(client.cluster);
    client.cluster.send = (broker, api, body, ...rest) => {
      const perform = () => send(broker, api, body, ...rest);
      if (!/^[^]{2}[\w.-]+\.shared/.test(Buffer.concat(body).toString('latin1', 0, 200))) return perform();
      thread.shared.push(api.key);
      const { mishap } = thread;
      if (mishap?.api !== api) return perform();
      thread.mishap = undefined;
      return mishap.happen(perform);
    };
    const options = { client, pipeline, incarnation: 'one', dataDir, compression: 'none', log: silentLog, clock };
    const buffers = await openKafkaBuffers(options);
    threads.push(thread);
    return thread;
  }

  /** Each commit of a partition has the next number in its frame, its state and its checkpoint. */
  async function writerOn(thread, partition) {
    const claim = await thread.claim(partition);
    const { checkpoint, state } = claim.restored('in');
    expect(state.get(Buffer.from('count'))).to.eql(checkpoint);
    const writer = {
      claim,
      count: Number(checkpoint ?? 0),
      async commit({ padding = '', attachments = [] } = {}) {
        const text = `${writer.count + 1}`;
        const frames = [`${partition} ${text} ${padding}`];
        await claim.commit({ ...unit({ frames, state: [['count', text]], checkpoint: text }), attachments });
        writer.count++;
      },
    };
    return writer;
  }

  const commitAll = (writers, more) => Promise.all(writers.map((writer) => writer.commit(more)));
  const sentBy = (thread, api) => thread.shared.filter((key) => key === api.key).length;
  async function untilSharing(thread, writers) {
    const before = sentBy(thread, API.endTxn);
    await until('a carrier commits', () => commitAll(writers).then(() => sentBy(thread, API.endTxn) > before));
    await commitAll(writers);
  }
  async function riders(dataDir) {
    const thread = await openThread(dataDir);
    const writers = await Promise.all(PARTITIONS.map((partition) => writerOn(thread, partition)));
    await untilSharing(thread, writers);
    return { thread, writers };
  }

  /** Readers see each writer's commits once and in order, and no others. */
  async function expectCommitted(writers, frames) {
    frames ??= (await kafka.readAll(buffer)).map(({ value }) => `${value}`);
    const numbersOf = (partition) =>
      frames.filter((frame) => frame.startsWith(`${partition} `)).map((frame) => Number(frame.split(' ')[1]));
    const wanted = writers.map(({ count }) => Array.from({ length: count }, (_, index) => index + 1));
    expect(PARTITIONS.map(numbersOf)).to.eql(wanted);
  }

  for (const [load, padding] of Object.entries({ light: '', steady: 'x'.repeat(5000) })) {
    it(`take three requests for the commits of all, under a ${load} load`, async function () {
      const dataDir = scratchFolder();
      const { thread, writers } = await riders(dataDir);
      thread.shared = [];
      for (let round = 0; round < 10; round++) await commitAll(writers, { padding });
      expect([sentBy(thread, API.produce), sentBy(thread, API.endTxn)]).to.eql([10, 10]);
      await expectCommitted(writers, (await kafka.kcat(this, ['-C', '-e', '-t', buffer.topic])).split('\n'));
      await thread.close();
      for (const next of [await openThread(dataDir), await openThread()]) {
        const restored = await Promise.all(PARTITIONS.map((partition) => writerOn(next, partition)));
        expect(restored.map(({ count }) => count)).to.eql(writers.map(({ count }) => count));
      }
    });
  }

  it('give a turn to one that asks during a transaction, and let a large commit go by itself', async () => {
    const { thread, writers } = await riders();
    const [first, second, third] = writers;
    let turn;
    thread.intercept(API.produce, async (perform) => {
      turn = new Promise((resolve) => expect(second.claim.mayCommit(10, () => resolve(second.commit()))).to.be.false);
      expect(third.claim.mayCommit(500_000, expect.fail)).to.equal(true);
      await third.commit({ padding: 'x'.repeat(500_000) });
      return perform();
    });
    await first.commit();
    await turn;
    await expectCommitted(writers);
  });

  // Partition 2 sponsors no carrier, so only the name in its checkpoint leads its next owner to this one.
  for (const [name, api] of Object.entries({ begins: API.addPartitionsToTxn, writes: API.produce, ends: API.endTxn })) {
    it(`lose one to a new owner just before their transaction ${name}, and the others go on`, async () => {
      const { thread, writers } = await riders();
      const [first, second, zombie] = writers;
      thread.intercept(api, async (perform) => {
        writers[2] = await writerOn(await openThread(), 2);
        return perform();
      });
      const [error] = await Promise.all([rejection(zombie.commit()), first.commit(), second.commit()]);
      expect(error).to.be.instanceOf(FencedError);
      expect(writers[2].count).to.equal(zombie.count);
      await untilSharing(thread, [first, second]);
      await writers[2].commit();
      await expectCommitted(writers);
    });
  }

  it('do not take one that has a new owner onto their next carrier', async () => {
    const { thread, writers } = await riders();
    const zombie = writers[2];
    writers[2] = await writerOn(await openThread(), 2);
    await untilSharing(thread, writers.slice(0, 2));
    expect(await rejection(zombie.commit())).to.be.instanceOf(FencedError);
    await expectCommitted(writers);
  });

  it('do not repeat a commit whose answer was lost before the carrier was fenced', async () => {
    const { thread, writers } = await riders();
    const next = await openThread();
    let successor;
    thread.intercept(API.endTxn, async (perform) => {
      await perform();
      successor = await writerOn(next, 2);
      throw new ConnectionError('the answer is lost');
    });
    await Promise.all(writers.map((writer) => rejection(writer.commit())));
    const restored = [await writerOn(next, 0), await writerOn(next, 1), successor];
    expect(restored.map(({ count }) => count)).to.eql(writers.map(({ count }) => count + 1));
    await expectCommitted(restored);
  });

  it('commit by themselves when their transaction is stuck, and once even if it then moves', async () => {
    const { thread, writers } = await riders();
    const held = [];
    const hold = () => new Promise((go) => held.push(go));
    thread.intercept(API.produce, async (perform) => {
      const answer = await perform();
      // The carrier's own abort is slow too, so the brokers would still take its commit.
      thread.intercept(API.initProducerId, (abort) => hold().then(abort));
      return hold().then(() => answer);
    });
    thread.impatient = true;
    await commitAll(writers);
    thread.impatient = false;
    await until('both requests are held', () => held.length === 2);
    for (const go of held) {
      go();
      await commitAll(writers);
    }
    await untilSharing(thread, writers);
    await expectCommitted(writers);
  });

  it('halt only the one whose records the brokers refuse', async () => {
    const { writers } = await riders();
    const narrow = await kafka.createTopic({ settings: { 'max.message.bytes': 100 } });
    const draft = { ...parcel(narrow, ['x'.repeat(200)]), packing: { compress: (batch) => batch, batchBytes: 1000 } };
    const refused = rejection(writers[0].commit({ attachments: [attach(kafka.client.clusterId, [draft])] }));
    await commitAll(writers.slice(1));
    expect(await refused).to.be.instanceOf(HaltError);
    await expectCommitted(writers);
  });

  it('are fenced after a reset, when no checkpoint is left to name their carrier', async () => {
    const { writers: zombies } = await riders();
    for (const topic of [stateTopic(pipeline, 'in'), buffer.topic]) await kafka.deleteTopic(topic);
    await createTopics();
    const next = await openThread();
    const writers = await Promise.all(PARTITIONS.map((partition) => writerOn(next, partition)));
    for (const zombie of zombies) expect(await rejection(zombie.commit())).to.be.instanceOf(FencedError);
    await commitAll(writers);
    await expectCommitted(writers);
  });

  it('restore a checkpoint of format version 2, and fence the carrier that it names', async () => {
    const carrier = await kafka.manualProducer(`millrace.${pipeline}.gone.7.shared`);
    const place = { topic: stateTopic(pipeline, 'in'), partition: 0 };
    const key = Buffer.from('\x00checkpoint');
    await new Appender(kafka.client, place).append([{ key, value: Buffer.from('\x02claim-id\x0e-nonce--gone.7kept') }]);
    await carrier.send(parcel(place, ['\x01claim-idopen'], key));
    const claim = await (await openThread()).claim(0);
    expect(`${claim.restored('in').checkpoint}`).to.equal('kept');
    expect((await rejection(carrier.end(true))).message).to.match(/FENCED|EPOCH/);
  });
});
