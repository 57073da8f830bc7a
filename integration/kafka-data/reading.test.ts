import { expect } from 'chai';
import fc from 'fast-check';
import { CODEC_NAMES } from '../../src/isb/kafka/compression.js';
import { listOffset } from '../../src/isb/kafka/offsets.js';
import { Appender, tail } from '../../src/isb/kafka/plain.js';
import { API } from '../../src/isb/kafka/protocol.js';
import { take, unit } from '../../test/isb/contract.js';
import { seed } from '../../test/support/basics.js';
import { connect, parcel, useKafka } from './fixture.js';
import { createPipeline, OUT } from './pipeline.js';

describe('reading from Kafka', () => {
  const kafka = useKafka();

  it('gives what librdkafka gives, from any offset, on random logs of three producers', async function () {
    this.timeout(180_000);
    const step = fc.tuple(fc.nat(2), fc.constantFrom('send', 'send', 'send', 'large', 'abort', 'abort', 'commit'));
    const producers = await Promise.all([0, 1, 2].map(() => kafka.manualProducer()));
    for (const steps of fc.sample(fc.array(step, { minLength: 80, maxLength: 80 }), { seed, numRuns: 4 })) {
      const place = await kafka.createTopic();
      const open = producers.map(() => []);
      const committed = [];
      const lastSteps = [
        [0, 'abort'],
        [1, 'send'],
        [1, 'commit'],
        [2, 'abort'],
      ];
      for (const [index, [who, action]] of [...steps, ...lastSteps].entries()) {
        if (action === 'send' || action === 'large') {
          // Large records end fetches inside transactions, and a key of four zeros looks like an abort marker's.
          const values = [`${index}a`, `${index}b`.padEnd(action === 'large' ? 400_000 : 0)];
          await producers[who].send(parcel(place, values, Buffer.alloc(4)));
          open[who].push(...values.map((value) => value.trim()));
        } else if (open[who].length > 0) {
          await producers[who].end(action === 'commit');
          committed.push(...open[who].splice(0).filter(() => action === 'commit'));
        }
      }
      const show = (records) => records.map(({ offset, value }) => `${offset} ${value.toString().trim()}`);
      const ours = show(await kafka.readAll(place));
      const theirs = await kafka.kcat(this, [
        '-C',
        '-e',
        '-t',
        place.topic,
        '-X',
        'isolation.level=read_committed',
        '-f',
        '%o %s\n',
      ]);
      expect(ours).to.eql(
        theirs
          .trim()
          .split('\n')
          .map((line) => line.trim()),
      );
      expect(ours.map((line) => line.split(' ')[1])).to.have.members(committed);
      const endOffset = await listOffset(kafka.client.cluster, place, 'end');
      for (const from of fc.sample(fc.nat(endOffset), { seed, numRuns: 10 })) {
        expect(show(await kafka.readAll(place, from)), `from ${from}`).to.eql(
          ours.filter((line) => parseInt(line) >= from),
        );
      }
    }
  });

  it('serves more partitions than there are long polls, while one reader stalls without fetching on', async () => {
    const partitions = 20;
    const { open, claim, buffer } = await createPipeline(kafka, { partitions });
    const client = await connect(kafka.brokers);
    const buffers = await open({ client });
    const owner = await claim();
    await owner.commit(unit({ frames: Array(12).fill('x'.repeat(900_000)) }));
    await kafka.readAll(buffer);
    let receivedBytes = 0;
    const send = client.cluster.send.bind(client.cluster);
    client.cluster.send = async (broker, api, ...rest) => {
      const response = await send(broker, api, ...rest);
      if (api === API.fetch) receivedBytes += response.body.length;
      return response;
    };
    const stalled = buffers.read(OUT, 'start');
    await stalled.next();
    for (let partition = 1; partition < partitions; partition++) {
      const to = { ...OUT, partition };
      const waiting = buffers.read(to, 'start').next();
      await owner.commit(unit({ frames: [`${partition}`], to }));
      expect(`${(await waiting)[0].bytes}`).to.equal(`${partition}`);
    }
    expect(receivedBytes).to.be.within(900_000, 2.5 * 2 ** 20);
    expect(await take(stalled, 11)).to.have.length(11);
    await Promise.all([owner.release(), buffers.close(), client.close()]);
  });

  it('gives two readers of one partition all of it, in the order of the appends', async () => {
    const place = await kafka.createTopic();
    const readers = [tail(kafka.client, place, 0, 'uncommitted'), tail(kafka.client, place, 0, 'uncommitted')];
    const appender = new Appender(kafka.client, place);
    const offsets = await Promise.all(
      [...'abc'].map((value) => appender.append([{ key: null, value: Buffer.from(value) }])),
    );
    expect(offsets).to.eql([0, 1, 2]);
    for (const reader of readers) {
      expect((await take(reader, 3)).map(({ value }) => `${value}`)).to.eql([...'abc']);
      reader.close();
    }
  });

  for (const compression of CODEC_NAMES.filter((name) => name !== 'none' && name !== 'snappy')) {
    it(`brings back frames and state that were compressed with ${compression}`, async () => {
      const pipeline = await createPipeline(kafka);
      const text = 'frame '.repeat(50_000);
      await pipeline.commit([unit({ frames: [text, 'b'], state: [['key', text]] })], { compression });
      const buffers = await pipeline.open();
      expect((await take(buffers.read(OUT, 0), 2)).map(({ bytes }) => `${bytes}`)).to.eql([text, 'b']);
      expect((await pipeline.restore({ incarnation: 'two' })).state).to.eql({ key: text });
      await buffers.close();
    });
  }

  it("leaves no timer running on kafkajs's idle connections", async () => {
    await kafka.admin.listTopics();
    const original = globalThis.setTimeout;
    let armed = 0;
    globalThis.setTimeout = (...args) => {
      if (new Error().stack.includes('requestQueue')) armed++;
      return original(...args);
    };
    try {
      await kafka.admin.listTopics();
    } finally {
      globalThis.setTimeout = original;
    }
    expect(armed).to.equal(0);
  });
});
