import { expect } from 'chai';
import { TopicAdmin } from '../../src/isb/kafka/coordinator/admin.js';
import { bufferTopic, controlTopic, placementGroup, stateTopic } from '../../src/isb/kafka/names.js';
import { until } from '../../test/support/basics.js';
import { ownCluster, uniqueName } from '../support/kafka.js';
import { agreed, closeAll, layoutOf, openNode, vertex, Watcher } from './nodes.js';

const PATIENCE_MS = 120_000;

describe('the coordinator on three brokers', function () {
  this.timeout(300_000);
  let cluster, pipeline, nodes, watchers;
  before(async function () {
    const settings = { 'broker.session.timeout.ms': 3000, 'broker.heartbeat.interval.ms': 500 };
    cluster = await ownCluster(this, { size: 3, settings });
    pipeline = uniqueName();
    nodes = await Promise.all([openNode(cluster.brokers, pipeline), openNode(cluster.brokers, pipeline)]);
    await Promise.all(nodes.map((node) => node.prepare(layoutOf(vertex('out', 3)))));
    watchers = await Promise.all(nodes.map((node, index) => new Watcher('ab'[index]).join(node)));
    await agreed(watchers);
  });
  after(() => closeAll().finally(() => cluster?.destroy()));

  async function expectThreeCopies(topic) {
    const { replicas, settings } = await new TopicAdmin(nodes[0].client.cluster).inspect(topic);
    expect([replicas, settings['min.insync.replicas']]).to.eql([3, '2']);
  }

  async function expectAllToWork(mark) {
    const [a, b] = nodes;
    const heard = [];
    b.broadcast.onMessage((message) => heard.push(message.toString()));
    const write = () => a.registers.set(mark, Buffer.from(mark));
    await until(
      'a register is written',
      () =>
        write().then(
          () => true,
          () => false,
        ),
      PATIENCE_MS,
    );
    await until('the other node sees it', () => b.registers.get(mark), PATIENCE_MS);
    await until(
      'a broadcast arrives',
      () => a.broadcast.send(Buffer.from(mark)).then(() => heard.includes(mark)),
      PATIENCE_MS,
    );
    const owns = ({ placement, owned, membership }) => placement.nodes.length === 2 && membership.confirm(owned[0]);
    await until('both own partitions', async () => (await Promise.all(watchers.map(owns))).every(Boolean), PATIENCE_MS);
    await agreed(watchers);
  }

  it('keeps three copies of each topic, of which a write needs two', async () => {
    for (const topicOf of [controlTopic, bufferTopic, stateTopic]) await expectThreeCopies(topicOf(pipeline, 'out'));
  });

  it('goes on when the broker that coordinates the group is killed, and still makes three copies', async () => {
    const { cluster: connections } = nodes[0].client;
    const group = { kind: 'group', id: placementGroup(pipeline) };
    const address = await connections.retry('find', () => connections.withCoordinator(group, async (broker) => broker));
    await cluster.kill(cluster.brokers.split(',').indexOf(address) + 1);
    await expectAllToWork('one killed');
    await nodes[0].prepare(layoutOf(vertex('out', 3), vertex('new', 1)));
    await expectThreeCopies(bufferTopic(pipeline, 'new'));
  });

  it('owns nothing while all brokers are away, and goes on unaided when they are back', async () => {
    await cluster.kill();
    await until('both give up', () => watchers.every(({ placement }) => placement.nodes.length === 0));
    expect(await watchers[0].membership.confirm({ vertex: 'out', partition: 0 })).to.equal(false);
    await cluster.start();
    await expectAllToWork('all killed');
  });
});
