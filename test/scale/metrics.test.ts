import { expect } from 'chai';
import { parse } from 'yaml';
import { currentPlan } from '../../src/cluster/direction.js';
import { keda } from '../../src/manifests/kubernetes.js';
import { map, Rig, row, sink, source } from './rig.js';

/** The sum of a family's series that have this text among their labels. */
function total(text, family, label = '') {
  const lines = text.split('\n').filter((line) => line.startsWith(`${family}{`) && line.includes(label));
  expect(lines, family).not.to.have.length(0);
  return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

describe('metrics', () => {
  let rig;
  beforeEach(() => (rig = new Rig()));
  afterEach(() => rig.world.close());

  it('add up over the nodes, before and after partitions move', async () => {
    const work = map('work', rig.taking(1), { partitions: 4, scale: { disabled: true } });
    const topology = row([source(), work, sink()]);
    const [a, b] = [await rig.start(topology, 'a'), await rig.start(topology, 'b')];
    await b.autoscaler.scale('work', 4);
    rig.send(40);
    await rig.run(5000);
    await b.autoscaler.scale('work', 0);
    await rig.run(1000);
    rig.send(7);
    const sums = async (...nodes) => {
      await rig.run(70_000);
      const text = (await Promise.all(nodes.map((node) => rig.metrics(node)))).join('');
      const families = [
        'forwarder_data_read_total',
        'vertex_pending_messages_raw',
        'millrace_partitions',
        'controller_vertex_max_replicas',
      ];
      return [
        ...families.map((family) => total(text, family, 'vertex="work"')),
        total(text, 'vertex_pending_messages', 'period="1m"'),
        total(text, 'millrace_nodes'),
      ];
    };
    expect(await sums(a, b)).to.deep.equal([40, 7, 4, 50, 7, 2]);
    expect(total(await rig.metrics(a), 'millrace_partitions', 'vertex="work"')).to.equal(2);
    a.crash();
    expect(await sums(b)).to.deep.equal([40, 7, 4, 50, 7, 1]);
  });

  it('show late messages, open windows, the watermark lag and halted partitions', async () => {
    const udf = { builtin: { name: 'count' }, groupBy: { window: { fixed: { length: '10s' } } } };
    const broken = map('broken', () => Promise.reject(new Error('no')));
    const node = await rig.start(row([source(), { name: 'count', udf }, broken, sink()]));
    const nowMs = rig.world.clock.now();
    for (const ageMs of [90_000, 30_000, 90_000]) rig.send(1, () => ({ eventTime: nowMs - ageMs }));
    await rig.run(10_000);
    const text = await rig.metrics(node);
    expect(total(text, 'millrace_late_total')).to.equal(1);
    expect(total(text, 'reduce_active_windows')).to.equal(1);
    expect(total(text, 'millrace_watermark_lag_seconds', 'vertex="in"')).to.equal(40);
    expect(total(text, 'millrace_halted_partitions')).to.equal(1);
  });

  it("include the one that a MonoVertex's manifests scale on", async () => {
    const spec = { source: { generator: {} }, udf: { handler: rig.taking(60_000) }, sink: { blackhole: {} } };
    const node = await rig.start({ kind: 'MonoVertex', metadata: { name: 'test' }, spec });
    rig.send(3, undefined, 'source');
    await rig.run(2000);
    const { query } = parse(keda({ plan: currentPlan(node.running.direction) })).spec.triggers[0].metadata;
    const [, family, label] = /^sum\((\w+)\{(.*)\}\)$/.exec(query);
    expect(total(await rig.metrics(node), family, label)).to.equal(3);
  });

  it('escape label values', async () => {
    const node = await rig.start(row([source(), sink()]));
    const { view } = node.running;
    view.nodes.set('a', { ...view.nodes.get('a'), tallies: { in: { 'a"b\\c\nd': 3 } } });
    expect(await rig.metrics(node)).to.include(
      'millrace_tally_total{pipeline="test",vertex="in",name="a\\"b\\\\c\\nd"} 3\n',
    );
  });
});
