import { expect } from 'chai';
import { UsageError } from '../../src/errors.js';
import { TopicAdmin } from '../../src/isb/kafka/coordinator/admin.js';
import { resetKafka } from '../../src/isb/kafka/coordinator/reset.js';
import { bufferTopic, controlTopic, liveTopic, mirrorGroup, stateTopic } from '../../src/isb/kafka/names.js';
import { commitGroupOffsets, deleteRecords } from '../../src/isb/kafka/offsets.js';
import { Appender } from '../../src/isb/kafka/plain.js';
import { rejection } from '../../test/isb/contract.js';
import { until } from '../../test/support/basics.js';
import { kafkaBrokers, kafkaTool, uniqueName } from '../support/kafka.js';
import { cleanUp, layoutOf, openAdmin, openClient, openNode, vertex } from './nodes.js';

const LAYOUT = layoutOf(vertex('in', 1, { buffered: false }), vertex('out', 2));
const RECORD = { key: Buffer.from('key'), value: Buffer.from('value') };

describe("a pipeline's topics", () => {
  let brokers, pipeline, client, admin;
  before(async function () {
    brokers = await kafkaBrokers(this);
  });
  beforeEach(async () => {
    pipeline = uniqueName();
    client = await openClient(brokers);
    admin = new TopicAdmin(client.cluster);
  });
  afterEach(() => cleanUp(brokers, pipeline));

  async function start(layout = LAYOUT, name = pipeline) {
    const node = await openNode(brokers, name);
    await node.prepare(layout);
    return node;
  }
  const topics = async () => (await admin.list()).filter((topic) => topic.includes(pipeline));
  const settingsOf = async (topic) => (await admin.inspect(topic)).settings;
  async function tamper(topic, settings) {
    await admin.alter(topic, settings);
    await until('the change holds', async () => {
      const now = await settingsOf(topic);
      return Object.entries(settings).every(([name, value]) => now[name] === value);
    });
  }
  async function refusal(work) {
    const error = await rejection(work);
    expect(error).to.be.instanceOf(UsageError);
    return error.message;
  }

  it('are made once by nodes that race, which agree on the incarnation', async () => {
    const nodes = await Promise.all([start(), start(), start(), start()]);
    expect(new Set(nodes.map(({ incarnation }) => incarnation)).size).to.equal(1);
    const { topics: made } = await (await openAdmin(brokers)).fetchTopicMetadata({ topics: await topics() });
    expect(Object.fromEntries(made.map(({ name, partitions }) => [name, partitions.length]))).to.eql({
      [controlTopic(pipeline)]: 1,
      [liveTopic(pipeline)]: 1,
      [stateTopic(pipeline, 'in')]: 1,
      [stateTopic(pipeline, 'out')]: 2,
      [bufferTopic(pipeline, 'out')]: 2,
    });
    expect(await settingsOf(bufferTopic(pipeline, 'out'))).to.include({
      'retention.ms': '-1',
      'retention.bytes': '-1',
    });
    expect(await settingsOf(stateTopic(pipeline, 'out'))).to.include({ 'cleanup.policy': 'compact' });
  });

  it('admit one of two nodes that race with different partition counts', async () => {
    const outcomes = await Promise.allSettled([2, 3].map((count) => start(layoutOf(vertex('out', count)))));
    expect(outcomes.map(({ status }) => status)).to.have.members(['fulfilled', 'rejected']);
  });

  it('stay as they are when a layout is refused, with its cause and the way out', async () => {
    await start();
    const before = await topics();
    const message = await refusal(start(layoutOf(vertex('new', 1), vertex('out', 3))));
    expect(message).to.match(/"out".* 2 partitions.* asks for 3.*back to 2.*millrace reset/);
    expect(await topics()).to.have.members(before);
  });

  it('take larger records once the layout allows them', async () => {
    await start();
    const value = Buffer.alloc(20 * 2 ** 20, 'large');
    const node = await start({ ...LAYOUT, maxRecordBytes: value.length });
    for (const topic of [bufferTopic(pipeline, 'out'), stateTopic(pipeline, 'out')]) {
      expect(await new Appender(client, { topic, partition: 0 }).append([{ ...RECORD, value }])).to.equal(0);
    }
    await node.registers.set('large', value);
    expect(node.registers.get('large').equals(value)).to.equal(true);
  });

  it('have harmful settings put right, and harmless ones left alone', async () => {
    await start();
    const [buffer, state] = [bufferTopic(pipeline, 'out'), stateTopic(pipeline, 'out')];
    await tamper(buffer, {
      'retention.ms': '3600000',
      'unclean.leader.election.enable': 'true',
      'segment.ms': '999999',
    });
    await tamper(state, { 'cleanup.policy': 'compact,delete' });
    await start();
    expect(await settingsOf(buffer)).to.include({
      'retention.ms': '-1',
      'unclean.leader.election.enable': 'false',
      'segment.ms': '999999',
    });
    expect(await settingsOf(state)).to.include({ 'cleanup.policy': 'compact' });
  });

  it('are refused when a changed policy has already cost state', async () => {
    await start();
    const place = { topic: stateTopic(pipeline, 'out'), partition: 1 };
    await new Appender(client, place).append([RECORD, RECORD]);
    await tamper(place.topic, { 'cleanup.policy': 'delete' });
    await deleteRecords(client.cluster, place, 1);
    expect(await refusal(start()))
      .to.include(place.topic)
      .and.include('deleted records of partition 1');
  });

  for (const [kind, topicOf] of Object.entries({ buffer: bufferTopic, state: stateTopic, control: controlTopic })) {
    it(`are refused when the ${kind} topic was deleted, also once it has been made anew`, async () => {
      await (await start()).close();
      const topic = topicOf(pipeline, 'out');
      await admin.delete([topic]);
      expect(await refusal(start()))
        .to.include(topic)
        .and.include('been deleted')
        .and.include('millrace reset');
      expect(await topics()).not.to.include(topic);
      await admin.create([{ topic, partitions: 2, replicas: 1, settings: {} }]);
      expect(await refusal(start()))
        .to.include(topic)
        .and.include('been deleted');
    });
  }

  it('are refused more copies than there are brokers', async () => {
    expect(await refusal(openNode(brokers, pipeline, { replicationFactor: 9 }))).to.include('9 copies');
  });

  it("show their lag in Kafka's own tool", async () => {
    const node = await start();
    const topic = bufferTopic(pipeline, 'out');
    await new Appender(client, { topic, partition: 1 }).append(Array(5).fill(RECORD));
    await node.mirror([
      { vertex: 'in', partition: 0, position: 7 },
      { vertex: 'out', partition: 1, position: 2 },
    ]);
    const tool = 'org.apache.kafka.tools.consumer.group.ConsumerGroupCommand';
    const table = await kafkaTool(tool, '--bootstrap-server', brokers, '--describe', '--group', mirrorGroup(pipeline));
    expect(table.replace(/ +/g, ' ')).to.include(`${topic} 1 2 5 3 `);
  });

  it('go with their groups on a reset, which spares a pipeline of a similar name', async () => {
    await start(LAYOUT, `${pipeline}.other`);
    const spared = await topics();
    const old = await start();
    await old.mirror([{ vertex: 'out', partition: 0, position: 0 }]);
    await old.close();
    const sourceGroup = `millrace-${pipeline}-in`;
    await commitGroupOffsets(client.cluster, sourceGroup, [{ topic: spared[0], partition: 0, offset: 0 }]);
    expect(await resetKafka({ client, pipeline })).to.equal(true);
    expect(await topics()).to.have.members(spared);
    const { groups } = await (await openAdmin(brokers)).listGroups();
    expect(groups.map(({ groupId }) => groupId))
      .not.to.include(mirrorGroup(pipeline))
      .and.not.include(sourceGroup);
    expect(await resetKafka({ client, pipeline })).to.equal(false);
    expect((await start(layoutOf(vertex('out', 5)))).incarnation).not.to.equal(old.incarnation);
  });
});
