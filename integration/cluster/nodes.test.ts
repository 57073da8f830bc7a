import { existsSync } from 'node:fs';
import { expect } from 'chai';
import kafkajs from 'kafkajs';
import { until } from '../../test/support/basics.js';
import { kafkaBrokers } from '../support/kafka.js';
import { fileSink, killAll, Pipeline } from '../support/pipeline.js';

const SESSION_TIMEOUT_MS = 6000;
const PATIENCE_MS = 150_000;

const HANDLER = `
import { appendFileSync, existsSync } from 'node:fs';

export default function count(message, { state }) {
  const record = message.json();
  if (record.block) {
    appendFileSync('blocked.jsonl', process.pid + '\\n');
    while (!existsSync('go')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
  }
  state.set((state.get() ?? 0) + 1);
  return { value: { ...record, count: state.get() } };
}`;

describe('two nodes on Kafka', function () {
  this.timeout(300_000);
  const records = [];
  let pipeline, admin, a, b;

  function feed(count, more = {}) {
    const batch = Array.from({ length: count }, (_, index) => records.length + index).map((id) => ({
      id,
      key: `k${id % 20}`,
      ...more,
    }));
    records.push(...batch);
    pipeline.feed(batch);
  }
  const allArrive = () => until('all records arrive', () => pipeline.lines().length >= records.length, PATIENCE_MS);
  const ownersOf = ({ vertices }) =>
    Object.fromEntries(vertices.map(({ name, partitions }) => [name, partitions.map(({ node }) => node)]));
  const settled = (node, count) =>
    until(`all runs on ${count} nodes`, async () => {
      const status = await node.status();
      return status.phase === 'Running' && status.nodes.filter(({ active }) => active).length === count && status;
    });

  before(async function () {
    pipeline = new Pipeline(await kafkaBrokers(this));
    admin = new kafkajs.Kafka({ brokers: pipeline.brokers.split(','), logLevel: kafkajs.logLevel.NOTHING }).admin();
    await admin.connect();
    pipeline.write('count.mjs', HANDLER);
    feed(200);
    const vertices = [
      { name: 'in', node: 'b', source: { file: { path: 'in.jsonl', follow: true }, keyBy: ['key'] } },
      { name: 'count', partitions: 4, udf: { handler: './count.mjs' } },
      { ...fileSink('out'), node: 'b' },
    ];
    pipeline.define(vertices, { ordered: { enabled: true } });
    const start = (id) => pipeline.start(id, ['--threads', '1'], { MILLRACE_SESSION_TIMEOUT_MS: SESSION_TIMEOUT_MS });
    a = start('a');
    await until('a owns all that it may', async () => ownersOf(await a.status()).count.every((node) => node === 'a'));
    expect(ownersOf(await a.status())).to.deep.include({ in: [null], out: [null] });
    b = start('b');
    await allArrive().catch(async (error) => {
      throw new Error(`${error.message}\n${a.log}${b.log}${JSON.stringify(await b.status())}`);
    });
  });

  after(async () => {
    await killAll();
    await admin?.disconnect();
  });

  it('show the same nodes, owners and counts on each, with pinned vertices on their node', async () => {
    const statuses = [await settled(a, 2), await settled(b, 2)];
    const nodes = [
      { id: 'a', admin: await a.admin(), active: true },
      { id: 'b', admin: await b.admin(), active: true },
    ];
    for (const status of statuses) expect(status.nodes).to.deep.equal(nodes);
    const owners = ownersOf(statuses[0]);
    expect(ownersOf(statuses[1])).to.deep.equal(owners);
    expect({ ...owners, count: owners.count.toSorted() }).to.deep.equal({
      in: ['b'],
      count: ['a', 'a', 'b', 'b'],
      out: ['b'],
    });
    for (const node of [a, b]) {
      await until('all counts are known', async () =>
        (await node.status()).vertices.every(({ read, pending }) => read === 200 && !pending),
      );
    }
  });

  /** As Kafka's lag tool counts it, less the marker that ends each partition's last transaction. */
  async function lag() {
    const topic = `millrace.${pipeline.name}.count.buffer`;
    const [{ partitions }] = await admin.fetchOffsets({ groupId: `millrace.${pipeline.name}`, topics: [topic] });
    const ends = await admin.fetchTopicOffsets(topic);
    const lags = ends.map(({ partition, high }) => high - partitions.find((it) => it.partition === partition).offset);
    return lags.reduce((sum, each) => sum + Math.max(0, each - 1), 0);
  }

  it('keep their places while a handler blocks for twice the session timeout, and the group shows the lag', async () => {
    await until('the group has no lag', async () => (await lag()) === 0);
    const owners = ownersOf(await settled(a, 2));
    feed(20, { block: true });
    await until('a handler blocks', () => existsSync(pipeline.path('blocked.jsonl')));
    for (const endMs = Date.now() + 2 * SESSION_TIMEOUT_MS; Date.now() < endMs;) {
      for (const node of [a, b]) expect(ownersOf(await node.status())).to.deep.equal(owners);
      await new Promise((resolve) => setTimeout(resolve, 500));
    }
    expect(await lag()).to.be.above(0);
    pipeline.write('go', '');
    await allArrive();
    expect(a.log + b.log).to.not.include('lost its place');
    await until('the lag is gone', async () => (await lag()) === 0);
  });

  it('hand over at a clean exit, with all state', async () => {
    const beganMs = Date.now();
    a.kill('SIGTERM');
    expect(await a.exited, a.log).to.equal(0);
    const { groups } = await admin.describeGroups([`millrace.${pipeline.name}._nodes`]);
    expect(groups[0].members, 'it has left the group, and is not waited for').to.have.lengthOf(1);
    feed(20);
    await allArrive();
    console.log(`      every key was served again ${Date.now() - beganMs} ms after SIGTERM`);
    const counted = records.map((record) => ({ ...record, count: Math.floor(record.id / 20) + 1 }));
    expect(pipeline.read().sort((x, y) => x.id - y.id)).to.deep.equal(counted);
  });
});
