import { expect } from 'chai';
import { PHASE } from '../../src/cluster/direction.js';
import { UsageError } from '../../src/errors.js';
import { map, Rig, row, sink, source } from './rig.js';

const quick = {
  lookbackSeconds: 3,
  scaleUpCooldownSeconds: 1,
  scaleDownCooldownSeconds: 1,
  targetProcessingSeconds: 2,
};
const single = { concurrency: 1 };
const pass = (message) => ({ value: message.value });
const upTo = (count) => [...Array(count).keys()];
const counting = { builtin: { name: 'count' }, groupBy: { window: { fixed: { length: '10s' } } } };

describe('the autoscaler', () => {
  let rig;
  beforeEach(() => (rig = new Rig()));
  afterEach(() => rig.world.close());

  const slow = (more = {}) => map('work', rig.taking(200), { scale: { ...quick, max: 6 }, limits: single, ...more });
  const drained = (count, spanMs = 120_000) => rig.until('all is out', spanMs, () => rig.outputs().length >= count);

  it('scales up for a burst of ten times the buffer limit, drains it, and says why', async () => {
    await rig.start(row([source(), slow({ limits: { ...single, bufferMaxLength: 50 } }), sink()]));
    rig.send(500);
    await drained(500, 30_000);
    await rig.untilZero('work');
    expect(rig.counts('work').slice(0, 3)).to.deep.equal([3, 5, 6]);
    expect(rig.outputs()).to.deep.equal(upTo(500));
    expect(rig.decisions[0].text).to.match(/^Scaling "work" from 1 to 3: \d+ messages are pending/);
  });

  it('gives four long messages no more than four replicas, and lets them finish through a scale-down', async () => {
    let calls = 0;
    const handler = (message) => (calls++, rig.taking(40_000)(message));
    const node = await rig.start(row([source(), map('work', handler, { scale: quick, limits: single }), sink()]));
    await node.autoscaler.scale('work', 4);
    for (const round of [1, 2]) {
      rig.send(4);
      await drained(4 * round);
    }
    rig.send(4);
    await rig.run(10_000);
    await node.autoscaler.scale('work', 1);
    await drained(12, 31_000);
    expect(Math.max(...rig.counts('work'))).to.equal(4);
    expect(calls).to.equal(12);
  });

  it('takes a default topology to zero, stores nothing while it is idle, and wakes it within a second', async () => {
    const node = await rig.start(row([source(), map('work', pass), sink()]));
    await rig.run(119_000);
    expect(rig.decisions).to.deep.equal([]);
    await rig.untilZero('in', 'work', 'out');
    let writes = 0;
    node.running.coordinator.registers.onChange(() => writes++);
    await rig.until('the source peeks', 121_000, () => rig.vertex('in').replicas === 1);
    await rig.until('the peek ends', 7000, () => rig.vertex('in').replicas === 0);
    await rig.run(300_100);
    expect([writes, ...rig.replicas('in', 'work', 'out')]).to.deep.equal([0, 0, 0, 0]);
    rig.send(1);
    await drained(1, 200);
  });

  it('lets watermarks go on after all vertices went to zero and back', async () => {
    const vertices = [source({}, { scale: quick }), slow(), { name: 'count', udf: counting }, sink({ scale: quick })];
    await rig.start(row(vertices));
    for (const round of [1, 2, 3]) {
      rig.send(1, () => ({ eventTime: round * 10_000 }));
      await rig.until('the watermark arrives', 2000, () => rig.vertex('count').watermark === round * 10_000);
      await drained(round - 1, 1000);
      await rig.untilZero('in', 'work', 'out');
    }
    expect(rig.outputs()).to.have.length(2);
  });

  it('passes idle watermarks and the end of input through vertices at zero, without waking them', async () => {
    const watermark = { idleSource: { threshold: '1s', incrementBy: '1s', stepInterval: '1s' } };
    const node = await rig.start(row([source({}, { scale: quick }), slow(), sink({ scale: quick })], { watermark }));
    rig.send(1, () => ({ eventTime: 1000 }));
    await drained(1);
    await rig.untilZero('in', 'work', 'out');
    const before = rig.vertex('out').watermark;
    await rig.until('time passes', 10_000, () => rig.vertex('out').watermark >= before + 5000);
    rig.world.input('in').end();
    await rig.until('the run ends', 1000, () => node.ending?.kind === 'ended');
    expect(rig.counts('work')).to.deep.equal([0]);
  });

  it('keeps a count over a restart, unless it is zero', async () => {
    const byHand = { scale: { disabled: true } };
    const topology = row([source(), map('off', pass, byHand), map('three', pass, byHand), sink()]);
    const first = await rig.start(topology);
    await first.autoscaler.scale('off', 0);
    await first.autoscaler.scale('three', 3);
    rig.send(2);
    await rig.run(200_000);
    expect([rig.outputs().length, ...rig.replicas('off', 'three')]).to.deep.equal([0, 0, 3]);
    first.crash();
    await rig.start(topology);
    await drained(2, 1000);
    expect(rig.replicas('off', 'three')).to.deep.equal([1, 3]);
  });

  it('scales a vertex ordered by key past its partitions, with each key in order', async () => {
    const numbering = async (message, { state }) => {
      await rig.taking(100 + (message.json() % 7) * 30)(message);
      state.set((state.get() ?? 0) + 1);
      return { value: [message.json(), state.get()] };
    };
    await rig.start(row([source(), { ...slow({ ordered: { scope: 'key' } }), udf: { handler: numbering } }, sink()]));
    rig.send(400, (index) => ({ keys: [`key-${index % 20}`] }));
    await rig.until('six replicas run', 20_000, () => rig.vertex('work').replicas === 6);
    await drained(400, 30_000);
    expect(rig.outputs()).to.deep.equal(upTo(400).map((index) => [index, Math.floor(index / 20) + 1]));
  });

  it('scales, stops and wakes the stages of a MonoVertex together', async () => {
    const spec = {
      source: { generator: {}, transformer: { handler: pass } },
      udf: { handler: rig.taking(200) },
      sink: { udsink: { handler: () => {} } },
      scale: { ...quick, max: 5 },
      limits: single,
    };
    await rig.start({ kind: 'MonoVertex', metadata: { name: 'test' }, spec });
    const stages = () => String(rig.replicas('source', 'udf', 'sink'));
    rig.send(300, undefined, 'source');
    await rig.until('all have five', 20_000, () => stages() === '5,5,5');
    await rig.untilZero('source', 'udf', 'sink');
    rig.send(1, undefined, 'source');
    await rig.until('it wakes', 500, () => rig.outputs('sink').length === 301);
    expect(stages()).to.equal('1,1,1');
  });

  it('wakes a chained vertex whose head has no code', async () => {
    const topology = row([source({}, { scale: quick }), slow(), sink()]);
    topology.spec.edges[0].chain = true;
    await rig.start(topology);
    await rig.untilZero('in', 'work');
    rig.send(1);
    await drained(1, 500);
  });

  it('does not take a source for idle while a chained vertex works on its messages', async () => {
    const topology = row([source({}, { scale: quick }), slow({ udf: { handler: rig.taking(10_000) } }), sink()]);
    topology.spec.edges[0].chain = true;
    await rig.start(topology);
    rig.send(2);
    await drained(2, 21_000);
    expect(rig.counts('work')).not.to.include(0);
  });

  it('leaves a source that cannot tell its pending count at one replica', async () => {
    const input = rig.world.input('in');
    const open = input.open.bind(input);
    input.open = (...given) => Object.defineProperty(open(...given), 'pending', { value: null });
    await rig.start(
      row([source({ transformer: { handler: rig.taking(200) } }, { scale: quick, limits: single }), sink()]),
    );
    rig.send(100);
    await rig.run(60_000);
    expect([rig.outputs().length, rig.counts('in'), rig.replicas('in')]).to.deep.equal([100, [], [1]]);
  });

  it('does not scale up into a full buffer', async () => {
    const limits = { ...single, bufferMaxLength: 20 };
    await rig.start(row([source(), slow(), map('narrow', rig.taking(1000), { scale: { max: 1 }, limits }), sink()]));
    rig.send(500);
    await rig.until('the buffer fills', 10_000, () => rig.vertex('narrow').full);
    const before = rig.vertex('work').replicas;
    rig.decisions.length = 0;
    await rig.run(30_000);
    expect(rig.counts('work').filter((count) => count > before)).to.deep.equal([]);
    expect(rig.replicas('work')).to.deep.equal([1]);
  });

  it('does not scale up against a rate limit', async () => {
    const limits = { rateLimit: { min: 10, max: 10 } };
    await rig.start(row([source(), map('work', pass, { scale: quick, limits }), sink()]));
    rig.send(200);
    await drained(150);
    expect(rig.counts('work')).to.deep.equal([]);
  });

  for (const phase of Object.values(PHASE)) {
    it(`stands still while the phase is ${phase}`, async () => {
      const { running } = await rig.start(row([source(), slow(), sink()]));
      running.steer({ phase });
      rig.send(300);
      await rig.run(10_000);
      expect(rig.decisions).to.deep.equal([]);
      running.steer({ phase: undefined });
      await rig.until('it scales', 3000, () => rig.vertex('work').replicas > 1);
    });
  }

  it('comes back from a pause at its minimum under the slow resume strategy', async () => {
    const topology = row([source(), map('work', pass, { scale: { min: 2 } }), sink()]);
    topology.metadata.annotations = { 'numaflow.numaproj.io/resume-strategy': 'slow' };
    const { running, autoscaler } = await rig.start(topology);
    await autoscaler.scale('work', 9);
    for (const phase of [PHASE.paused, undefined]) {
      running.steer({ phase });
      await rig.run(1000);
    }
    expect(rig.counts('work')).to.deep.equal([9, 2]);
  });

  it('turns a source off and on by its schedule', async () => {
    const cron = { schedules: [{ start: '10 * * * * *', end: '40 * * * * *', min: 0, max: 0 }] };
    await rig.start(row([source({}, { scale: { ...quick, min: 1, cron } }), sink()]));
    await rig.run(15_000);
    rig.send(1);
    await rig.run(20_000);
    expect(rig.outputs()).to.deep.equal([]);
    await drained(1, 7000);
  });

  it('spreads a count over the nodes, and goes on when the leading one dies', async () => {
    const topology = row([source(), slow({ partitions: 2 }), sink()]);
    const leader = await rig.start(topology, 'a');
    const { running } = await rig.start(topology, 'b');
    rig.send(400);
    await rig.until('six replicas run', 20_000, () => rig.vertex('work').replicas === 6);
    expect([...running.view.nodes.values()].map(({ replicas }) => replicas.work)).to.deep.equal([3, 3]);
    expect(rig.counts('work')).to.deep.equal([3, 5, 6]);
    leader.crash();
    await drained(400);
    await rig.untilZero('work');
    expect(rig.outputs().sort((a, b) => a - b)).to.deep.equal(upTo(400));
  });

  it('refuses a count that a vertex cannot have, and says why', async () => {
    const ordered = map('ordered', pass, { ordered: { enabled: true } });
    const topology = row([source(), slow(), ordered, map('chained', pass), { name: 'count', udf: counting }, sink()]);
    topology.spec.edges[2].chain = true;
    const { autoscaler, running } = await rig.start(topology);
    const refusal = (...words) =>
      autoscaler.scale(...words).then(String, (error) => error instanceof UsageError && error.message);
    expect(await refusal('wrok', 1)).to.include('There is no vertex "wrok". The pipeline has "in", "work"');
    expect(await refusal('work', 7)).to.include('takes 0 to 6');
    expect(await refusal('work', 1.5)).to.include('whole number');
    expect(await refusal('ordered', 2)).to.include('ordered by partition');
    expect(await refusal('count', 2)).to.include('is a reduce');
    expect(await refusal('out', 2)).to.include('no handler to replicate');
    expect(await refusal('chained', 0)).to.include('would stop other vertices');
    running.steer({ phase: PHASE.updating });
    expect(await refusal('work', 2)).to.include('An update is under way');
    expect(running.coordinator.registers.keys('replicas/')).to.deep.equal([]);
  });
});
