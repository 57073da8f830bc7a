import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { BadMessageError, FencedError, HaltError } from '../../src/errors.js';
import { openKafkaBuffers } from '../../src/isb/kafka/buffers.js';
import { stateTopic } from '../../src/isb/kafka/names.js';
import { commitGroupOffsets, deleteRecords, fetchGroupOffset } from '../../src/isb/kafka/offsets.js';
import { Appender } from '../../src/isb/kafka/plain.js';
import { openKafkaSink } from '../../src/isb/kafka/sink.js';
import { listKafkaSplits, openKafkaSource } from '../../src/isb/kafka/source.js';
import { Envelope } from '../../src/message/envelope.js';
import { Keys } from '../../src/message/keys.js';
import { rejection, unit } from '../../test/isb/contract.js';
import { scratchFolder, silentLog, until } from '../../test/support/basics.js';
import { uniqueName } from '../support/kafka.js';
import { parcel, useKafka } from './fixture.js';

const signal = new AbortController().signal;
const context = { pipeline: 'p', vertex: 'v', partition: 0, clock: systemClock, log: silentLog, signal };
const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];
const lines = Array.from({ length: 5000 }, (_, index) => `{"n":${index},"text":"é${'x'.repeat(index % 90)}"}`);

function message(text, keys = [], headers = {}) {
  return Object.assign(Envelope.ofText(text, 0), { keySet: Keys.of(keys), headers });
}

describe('the Kafka ends', () => {
  const kafka = useKafka();
  const opened = [];
  afterEach(() => Promise.all(opened.splice(0).map((each) => each.close())));
  const keep = (closable) => (opened.push(closable), closable);

  async function openSource({ topic, partition }, plan = {}, more = {}) {
    const fullPlan = {
      kind: 'kafka',
      topics: [topic],
      consumerGroup: uniqueName(),
      start: 'earliest',
      config: {},
      ...plan,
    };
    const place = { split: `${topic}/${partition}`, position: undefined, toEnd: true, maxMessageBytes: 2 ** 22 };
    return keep(await openKafkaSource(kafka.client, fullPlan, { ...context, ...place, ...more }));
  }
  async function drain(source) {
    const read = [];
    for (let batch = await source.read(); batch !== 'end'; batch = await source.read()) {
      for (let index = 0; index < batch.length; index++) {
        read.push({
          message: batch.message(index),
          after: batch.positionAfter(index + 1),
          origin: batch.origin(index),
        });
      }
    }
    return read;
  }
  const texts = async (source) => (await drain(await source)).map((each) => each.message.text());
  const append = (place, values) =>
    new Appender(kafka.client, place).append(values.map((value) => ({ key: null, value: Buffer.from(value) })));
  async function openSink({ topic }, plan = {}, transactional = false, more = {}) {
    const fullPlan = { kind: 'kafka', topic, setKey: true, setHeaders: true, config: {}, ...plan };
    return keep(await openKafkaSink(kafka.client, fullPlan, { ...context, ...more }, { transactional }));
  }

  describe('a source', () => {
    for (const codec of CODECS) {
      it(`reads what librdkafka wrote with compression ${codec}`, async function () {
        const place = await kafka.createTopic();
        await kafka.kcat(this, ['-P', '-t', place.topic, '-z', codec, '-X', 'linger.ms=200'], lines.join('\n'));
        expect(await texts(openSource(place))).to.eql(lines);
      });
    }

    for (const codec of CODECS.slice(1)) {
      it(`reads what the broker's Java code compressed with ${codec}`, async () => {
        const place = await kafka.createTopic({ settings: { 'compression.type': codec } });
        await append(place, lines);
        expect(await texts(openSource(place))).to.eql(lines);
      });
    }

    it('gives keys, headers, times and null values as Numaflow does', async function () {
      const place = await kafka.createTopic();
      const beforeMs = Date.now();
      await kafka.kcat(this, ['-P', '-t', place.topic, '-K', '=', '-Z', '-H', 'a=ü', '-H', '__proto__=x'], 'k=1\né=\n');
      await append(place, ['2', '3']);
      const read = (await drain(await openSource(place))).map((each) => each.message);
      expect(read.map((each) => [each.keys, each.text()])).to.eql([
        [['k'], '1'],
        [['é'], ''],
        [[], '2'],
        [[], '3'],
      ]);
      const named = ['X-NF-Kafka-TopicName', place.topic];
      expect(read.map((each) => Object.entries(each.headers)).slice(1, 3)).to.eql([
        [['a', 'ü'], ['__proto__', 'x'], named],
        [named],
      ]);
      expect(read[0].headers).to.equal(read[1].headers);
      expect(read[0].eventTime).to.be.within(beforeMs, Date.now());
    });

    it('resumes inside a batch, and prefers its position to the group and the group to its start', async () => {
      const place = await kafka.createTopic();
      await append(place, [...'abcd']);
      const consumerGroup = uniqueName();
      const { after, origin } = (await drain(await openSource(place)))[2];
      expect(origin).to.equal(`topic ${place.topic} partition 0 offset 2`);
      await commitGroupOffsets(kafka.client.cluster, consumerGroup, [{ ...place, offset: 1 }]);
      expect(await texts(openSource(place, { consumerGroup, start: 'latest' }))).to.eql([...'bcd']);
      expect(await texts(openSource(place, { consumerGroup }, { position: after }))).to.eql(['d']);
    });

    it('starts at a time, and hands over a position for "latest" before any record', async () => {
      const place = await kafka.createTopic();
      await append(place, ['old']);
      const start = Date.now() + 1;
      await until('the clock moves', () => Date.now() > start);
      const position = (await (await openSource(place, { start: 'latest' }, { toEnd: false })).read()).positionAfter(0);
      await append(place, ['new']);
      expect(await texts(openSource(place, { start: 'latest' }, { position }))).to.eql(['new']);
      expect(await texts(openSource(place, { start }))).to.eql(['new']);
      expect(await texts(openSource(place, { start: start + 1e9 }))).to.eql([]);
    });

    it('is not caught up behind an open transaction, and mirrors what is committed', async () => {
      const place = await kafka.createTopic();
      const consumerGroup = uniqueName();
      const other = await kafka.manualProducer();
      await append(place, ['first']);
      await other.send(parcel(place, ['aborted']));
      const source = await openSource(place, { consumerGroup }, { toEnd: false });
      await source.read();
      expect(source.pending).to.equal(2);
      expect((await source.read()).length).to.equal(1);
      const waiting = source.read();
      expect(source.caughtUp).to.equal(false);
      await other.end(false);
      const skipped = await waiting;
      expect([skipped.length, source.pending, source.caughtUp]).to.eql([0, 0, false]);
      source.read().catch(() => undefined);
      await until('it is caught up', () => source.caughtUp);
      source.afterCommit(skipped.positionAfter(0));
      await until(
        'the group has moved',
        async () => (await fetchGroupOffset(kafka.client.cluster, consumerGroup, place)) === 3,
      );
    });

    it('ends where the topic ended when it was opened', async () => {
      const place = await kafka.createTopic();
      await append(place, ['a']);
      const source = await openSource(place);
      await append(place, ['b']);
      expect(await texts(source)).to.eql(['a']);
    });

    it('faults an oversize record and passes its neighbours', async () => {
      const place = await kafka.createTopic();
      await append(place, ['a', 'x'.repeat(101), 'b']);
      const faults = (await drain(await openSource(place, {}, { maxMessageBytes: 100 }))).map(
        (each) => each.message.fault,
      );
      expect([faults[0], faults[2]]).to.eql([undefined, undefined]);
      expect(faults[1]).to.match(/101 bytes .* offset 1 .*\(100\)/);
    });

    it('halts when its position was deleted, is unknown, or belongs to another topic', async () => {
      const place = await kafka.createTopic();
      await append(place, [...'abc']);
      const position = (await drain(await openSource(place)))[0].after;
      const halts = async (given, reason) => {
        const error = await rejection(texts(openSource(place, {}, { position: given })));
        expect(error).to.be.instanceOf(HaltError);
        expect(error.message).to.match(reason);
      };
      await halts({ ...position, version: 2 }, /version 1/);
      await halts({ ...position, offset: 9 }, /ends before offset 9/);
      await halts({ ...position, split: 'other/0' }, /has read other\/0/);
      await deleteRecords(kafka.client.cluster, place, 3);
      await halts(position, /offsets 1 to 2 were deleted.*reset the pipeline/);
      await kafka.deleteTopic(place.topic);
      await halts(position, /does not exist/);
      await kafka.createTopic(place);
      await append(place, [...'xyz']);
      await halts(position, /created again/);
    });

    it('lists the partitions of all its topics', async () => {
      const topics = [(await kafka.createTopic({ partitions: 2 })).topic, (await kafka.createTopic()).topic];
      expect(await listKafkaSplits(kafka.client, { topics })).to.eql([
        `${topics[0]}/0`,
        `${topics[0]}/1`,
        `${topics[1]}/0`,
      ]);
    });
  });

  describe('a sink', () => {
    for (const codec of CODECS) {
      it(`writes batches below the topic's limit that librdkafka reads, with compression ${codec}`, async function () {
        const place = await kafka.createTopic({ settings: { 'max.message.bytes': 100_000 } });
        const sink = await openSink(place, { config: { 'compression.type': codec } });
        for (const line of lines) sink.write(message(line));
        await sink.cut().flush();
        expect(await kafka.kcat(this, ['-C', '-e', '-t', place.topic, '-X', 'check.crcs=true'])).to.equal(
          `${lines.join('\n')}\n`,
        );
      });
    }

    it('writes keys and headers, to the partitions that a murmur2 producer picks', async function () {
      const [ours, theirs] = [await kafka.createTopic({ partitions: 5 }), await kafka.createTopic({ partitions: 5 })];
      const sink = await openSink(ours, {}, false, { partition: 7 });
      sink.write(message('none'));
      sink.write(message('one', ['é'], { h: 'ü', __key_len: 'stale' }));
      sink.write(message('two', ['a', 'b']));
      await sink.cut().flush();
      await kafka.kcat(this, ['-P', '-t', theirs.topic, '-K', '=', '-X', 'partitioner=murmur2'], 'é=one\na:b=two\n');
      const show = async ({ topic }, format) =>
        (await kafka.kcat(this, ['-C', '-e', '-Z', '-t', topic, '-f', `${format}\n`])).trim().split('\n').sort();
      expect(await show(ours, '%s %k %p')).to.eql(['none NULL 2', ...(await show(theirs, '%s %k %p'))]);
      expect(await show(ours, '%s %h')).to.eql([
        'none __key_len=0',
        'one h=ü,__key_len=1,__key_0=é',
        'two __key_len=2,__key_0=a,__key_1=b',
      ]);
    });

    it('refuses a record over the limit, and writes the largest that it takes', async () => {
      const place = await kafka.createTopic({ settings: { 'max.message.bytes': 50_000 } });
      const sink = await openSink(place, { setHeaders: false });
      expect(() => sink.write(message('x'.repeat(49_921)))).to.throw(BadMessageError, /max.message.bytes \(50000\)/);
      expect(sink.cut()).to.eql({});
      for (const text of ['a', 'x'.repeat(49_920), 'b']) sink.write(message(text));
      await sink.cut().flush();
      expect((await kafka.readAll(place)).map(({ value }) => value.length)).to.eql([1, 49_920, 1]);
    });

    it('halts on a missing topic, without creating it, and on a compacted one without keys', async () => {
      const topic = uniqueName();
      expect(await rejection(openSink({ topic }))).to.be.instanceOf(HaltError);
      expect(await kafka.admin.listTopics()).not.to.include(topic);
      const compacted = await kafka.createTopic({ settings: { 'cleanup.policy': 'compact' } });
      expect((await rejection(openSink(compacted, { setKey: false }))).message).to.include('setKey');
      const sink = await openSink(compacted);
      expect(() => sink.write(message('keyless'))).to.throw(BadMessageError);
    });

    it("writes in its claim's transaction, and so not once that is fenced", async () => {
      const pipeline = uniqueName();
      await kafka.createTopic({ topic: stateTopic(pipeline, 'in') });
      const place = await kafka.createTopic();
      const options = {
        ...context,
        client: kafka.client,
        pipeline,
        incarnation: 'i',
        dataDir: scratchFolder(),
        compression: 'none',
      };
      const buffers = keep(await openKafkaBuffers(options));
      const sink = await openSink(place, {}, true);
      const commit = (claim, ...values) =>
        claim.commit({
          ...unit(),
          attachments: values.map((value) => (sink.write(message(value)), sink.cut().attachment)),
        });
      const stale = await buffers.claim({ vertex: 'in', partition: 0 }, [], signal);
      await commit(stale, 'a', 'b');
      const owner = await buffers.claim({ vertex: 'in', partition: 0 }, [], signal);
      expect(await rejection(commit(stale, 'stale'))).to.be.instanceOf(FencedError);
      await commit(owner, 'c');
      expect(await texts(openSource(place))).to.eql([...'abc']);
    });
  });

  it('carry Avro both ways, and fault what does not fit', async () => {
    const schemaPath = join(scratchFolder(), 'id.avsc');
    writeFileSync(schemaPath, JSON.stringify({ type: 'record', name: 'Id', fields: [{ name: 'id', type: 'long' }] }));
    const avro = { schemaPath, confluent: true, schemaId: 7 };
    const place = await kafka.createTopic();
    const sink = await openSink(place, { avro });
    expect(() => sink.write(message('{"id":"x"}'))).to.throw(BadMessageError, '$.id');
    sink.write(message('{"id":9007199254740993}'));
    await sink.cut().flush();
    await append(place, ['plain']);
    const [good, bad] = (await drain(await openSource(place, { avro }))).map((each) => each.message);
    expect([good.text(), good.fault, bad.text()]).to.eql(['{"id":9007199254740993}', undefined, 'plain']);
    expect(bad.fault).to.include('Confluent prefix');
  });
});
