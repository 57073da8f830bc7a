import { expect } from 'chai';
import { UsageError } from '../../src/errors.js';
import { TopicAdmin } from '../../src/isb/kafka/coordinator/admin.js';
import { controlTopic, liveTopic } from '../../src/isb/kafka/names.js';
import { Appender, tail } from '../../src/isb/kafka/plain.js';
import { rejection } from '../../test/isb/contract.js';
import { until } from '../../test/support/basics.js';
import { kafkaBrokers, uniqueName } from '../support/kafka.js';
import { cleanUp, openNode } from './nodes.js';

const bytes = (text) => Buffer.from(text);

describe('registers and broadcasts on Kafka', () => {
  let brokers, pipeline, a, b;
  before(async function () {
    brokers = await kafkaBrokers(this);
  });
  beforeEach(async () => {
    pipeline = uniqueName();
    [a, b] = await Promise.all([openNode(brokers, pipeline), openNode(brokers, pipeline)]);
  });
  afterEach(() => cleanUp(brokers, pipeline));

  const appendTo = (topic, key) =>
    new Appender(a.client, { topic, partition: 0 }).append([{ key: bytes(key), value: bytes('value') }]);

  it('keep the winner of setOnce through compaction', async () => {
    const bid = (node, value) => node.registers.setOnce('once', bytes(value));
    const [won, ...others] = await Promise.all([bid(a, '1'), bid(b, '2'), bid(a, '3'), bid(b, '4')]);
    expect(others).to.eql([won, won, won]);
    await a.registers.set('plain', bytes('overwritten'));
    const place = { topic: controlTopic(pipeline), partition: 0 };
    await new TopicAdmin(a.client.cluster).alter(place.topic, {
      'segment.ms': '100',
      'min.cleanable.dirty.ratio': '0',
    });
    await until('the first value has been compacted away', async () => {
      await a.registers.set('plain', bytes('last'));
      const reader = tail(a.client, place, 0, 'uncommitted');
      const records = await reader.next().finally(() => reader.close());
      return records.every(({ value }) => value.toString() !== 'overwritten');
    });
    const { registers, incarnation } = await openNode(brokers, pipeline);
    expect([registers.get('once'), registers.get('plain'), incarnation]).to.eql([won, bytes('last'), a.incarnation]);
  });

  it('delete a value of setOnce with the bids that lost', async () => {
    await Promise.all([a.registers.setOnce('once', bytes('1')), b.registers.setOnce('once', bytes('2'))]);
    await a.registers.set('once', null);
    expect([a.registers.get('once'), a.registers.keys('')]).to.eql([undefined, []]);
    expect((await openNode(brokers, pipeline)).registers.keys('')).to.eql([]);
    expect(await a.registers.setOnce('once', bytes('3'))).to.eql(bytes('3'));
  });

  it('refuse a control topic in a later format', async () => {
    await appendTo(controlTopic(pipeline), '2:set:key');
    const error = await rejection(openNode(brokers, pipeline));
    expect(error).to.be.instanceOf(UsageError);
    expect(error.message).to.include(controlTopic(pipeline)).and.include('not in format 1');
  });

  it("bring each sender's messages in order, past a listener that throws and a message in a later format", async () => {
    const heard = [];
    b.broadcast.onMessage(() => expect.fail('a faulty listener'));
    b.broadcast.onMessage((message) => heard.push(message.toString()));
    await appendTo(liveTopic(pipeline), '2');
    const sent = (name) => Array.from({ length: 2000 }, (_, index) => `${name}${index}`.padEnd(1000));
    await Promise.all(
      Object.entries({ a, b }).flatMap(([name, node]) => sent(name).map((text) => node.broadcast.send(bytes(text)))),
    );
    await until('all is heard', () => heard.length === 4000);
    for (const name of 'ab') expect(heard.filter((text) => text[0] === name)).to.eql(sent(name));
  });

  it('drop the oldest messages of a flood', async () => {
    const heard = [];
    b.broadcast.onMessage((message) => heard.push(Number(message)));
    await Promise.all(Array.from({ length: 12_000 }, (_, index) => a.broadcast.send(bytes(String(index)))));
    await until('the last is heard', () => heard.at(-1) === 11_999);
    expect([heard.length, heard[0], heard[1]]).to.eql([10_001, 0, 2000]);
  });
});
