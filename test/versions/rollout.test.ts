import { expect } from 'chai';
import { sleep } from '../../src/clock.js';
import { UsageError } from '../../src/errors.js';
import { withPause } from '../../src/versions/course.js';
import { rejection } from '../isb/contract.js';
import { Cluster, counter, passer, sink, source, topology } from './rig.js';

const version = (number, config = {}, more = {}) =>
  topology([source, counter({ version: number, ...config }, more), sink()]);
const withPasser = (more) => topology([source, passer('pass', more), counter({ version: 1 }), sink()]);
const NODES = ['a', 'b', 'c'];

function expectOnlyForward(byKey) {
  for (const rows of byKey) {
    const versions = rows.map((row) => row.version);
    expect(versions).to.eql(versions.toSorted());
    expect(versions.at(-1)).to.equal(2);
  }
}

describe('a running cluster', function () {
  this.timeout(120_000);
  let cluster;
  beforeEach(() => (cluster = new Cluster()));
  afterEach(() => cluster.world.close());

  async function loaded(document, ids = NODES) {
    await cluster.startAll(ids, document);
    cluster.load();
    await cluster.world.clock.run(600);
  }

  for (const [maxUnavailable, most] of [
    [undefined, 2],
    ['30%', 3],
    [1, 1],
  ]) {
    it(`has ${most} of 8 partitions down at most under maxUnavailable ${maxUnavailable}, and no others`, async () => {
      const more = { updateStrategy: { rollingUpdate: { maxUnavailable } } };
      await loaded(version(1, {}, more));
      const claims = [];
      let down = 0;
      let mostDown = 0;
      cluster.world.intercept = async ({ kind, id }, perform) => {
        if (kind !== 'claim') return perform();
        claims.push(id.vertex);
        mostDown = Math.max(mostDown, ++down);
        await sleep(cluster.world.clock, 300 + 150 * (id.partition % 3) ** 2);
        return perform().finally(() => down--);
      };
      await cluster.apply(version(2, {}, more));
      expect(await cluster.outcome()).to.include({ version: 2, kind: 'applied' });
      expectOnlyForward(await cluster.expectAllInOrder());
      expect(mostDown).to.equal(most);
      expect(claims).to.eql(Array(8).fill('count'));
    });
  }

  for (const victim of ['a', 'b']) {
    it(`completes a rollout when ${victim === 'a' ? 'the leader' : 'another node'} is killed in its middle`, async () => {
      await loaded(version(1));
      await cluster.apply(version(2));
      await cluster.until('half have moved', () => cluster.course.rollout.moved.length >= 4);
      expect(cluster.nodes.get(victim).running.leads).to.equal(victim === 'a');
      cluster.nodes.get(victim).crash(6000);
      expect((await cluster.outcome()).kind).to.equal('applied');
      expectOnlyForward(await cluster.expectAllInOrder());
    });
  }

  it('goes on with a rollout after its only node was killed, though that is given the old topology', async () => {
    await loaded(version(1), ['a']);
    await cluster.apply(version(2));
    await cluster.until('half have moved', () => cluster.course.rollout.moved.length >= 4);
    cluster.any.crash();
    await cluster.start('a', version(1));
    expect((await cluster.outcome()).kind).to.equal('applied');
    expectOnlyForward(await cluster.expectAllInOrder());
  });

  it('rolls back a version that halts a partition, and takes a mended one afterwards', async () => {
    await loaded(version(1));
    await cluster.apply(version(2, { failsOn: 'k5' }));
    const outcome = await cluster.outcome();
    expect(outcome).to.include({ version: 2, kind: 'rolledBack' });
    expect(outcome.reason)
      .to.match(/count\[\d\] on node/)
      .and.include('this version is broken');
    const byKey = await cluster.expectAllInOrder();
    expect(byKey.map((rows) => rows.at(-1).version)).to.eql(byKey.map(() => 1));
    expect(cluster.any.running.status()).to.include({ phase: 'Running', version: 1 });
    await cluster.apply(version(3));
    expect(await cluster.outcome()).to.include({ version: 3, kind: 'applied' });
    await cluster.expectAllInOrder();
  });

  it('keeps a partition working while the shared replicas of its next version take 5 s to start', async () => {
    const filtered = (expression) => {
      const udf = { builtin: { name: 'filter', kwargs: { expression } } };
      const filter = { name: 'filter', partitions: 2, ordered: { enabled: true, scope: 'key' }, udf };
      return topology([source, filter, counter({ version: 1 }), sink()]);
    };
    await loaded(filtered('1 < 2'), ['a']);
    const { clock } = cluster.world;
    const { life } = cluster.any;
    // A built-in's replica starts by loading its module.
    const waitFor = life.waitFor.bind(life);
    life.waitFor = (what, work) => sleep(clock, 5000).then(() => waitFor(what, work));
    const beganMs = clock.now();
    const backlogs = [];
    cluster.world.onCommit = () => backlogs.push(cluster.fed - cluster.world.outputs('out').length);
    await cluster.apply(filtered('1 < 3'));
    expect((await cluster.outcome()).kind).to.equal('applied');
    expect(clock.now() - beganMs).to.be.above(5000);
    expect(Math.max(...backlogs), 'two rounds of the load').to.be.at.most(32);
    await cluster.expectAllInOrder();
  });

  it('mends a halted partition', async () => {
    await loaded(version(1, { failsOn: 'k5' }));
    await cluster.until('it halts', () => cluster.any.running.status().phase === 'Degraded');
    await cluster.apply(version(2));
    expect((await cluster.outcome()).kind).to.equal('applied');
    expectOnlyForward(await cluster.expectAllInOrder());
  });

  it('adds a vertex under load, and removes it once its backlog has drained', async () => {
    await loaded(version(1));
    await cluster.apply(withPasser());
    expect((await cluster.outcome()).kind).to.equal('applied');
    cluster.handlers.pass = async (message) => (await sleep(cluster.world.clock, 20), { value: message.value });
    await cluster.apply(withPasser({ limits: { readBatchSize: 7 } }));
    await cluster.outcome();
    await cluster.until('a backlog', () => cluster.any.running.status().vertices[1].pending > 50);
    await cluster.apply(version(1));
    expect((await cluster.outcome()).kind).to.equal('applied');
    await cluster.expectAllInOrder();
    expect(cluster.course.retired.map(({ name }) => name)).to.eql(['pass']);
    await cluster.apply(withPasser());
    expect((await cluster.outcome()).kind).to.equal('applied');
    await cluster.expectAllInOrder();
  });

  it('turns chain on and off', async () => {
    const chained = (chain) =>
      topology([source, counter({ version: 1 }), passer('pass', { partitions: 8 }), sink()], {
        edges: ['in>count', { from: 'count', to: 'pass', chain }, 'pass>out'],
      });
    await loaded(chained(false));
    for (const chain of [true, false]) {
      await cluster.apply(chained(chain));
      expect((await cluster.outcome()).kind).to.equal('applied');
      await cluster.world.clock.run(600);
    }
    await cluster.expectAllInOrder();
    expect(
      cluster.any.running
        .status()
        .vertices.slice(1)
        .map(({ pending }) => pending),
    ).to.eql([0, 0, 0]);
  });

  it('rolls back an added vertex that does not start, and lets it come again in another shape', async () => {
    const added = (partitions) => topology([source, passer('absent', { partitions }), counter({ version: 1 }), sink()]);
    await loaded(topology([source, passer('more'), counter({ version: 1 }), sink()]));
    const branch = (partitions) =>
      topology(
        [source, passer('more'), counter({ version: 1 }), sink(), passer('absent', { partitions }), sink('side')],
        {
          edges: ['in>more', 'more>count', 'count>out', 'more>absent', 'absent>side'],
        },
      );
    for (const broken of [branch(2), added(3)]) {
      await cluster.apply(broken);
      const outcome = await cluster.outcome();
      expect(outcome.kind).to.equal('rolledBack');
      expect(outcome.reason).to.include('no code for "absent"');
    }
    await cluster.expectAllInOrder();
  });

  it('drains what an added vertex was sent before it rolls that back', async () => {
    await loaded(version(1));
    await cluster.apply(
      topology([source, counter({ version: 2, failsOn: 'k5' }), passer('pass'), sink(), sink('side')], {
        edges: ['in>count', 'count>out', 'count>pass', 'pass>side'],
      }),
    );
    expect((await cluster.outcome()).kind).to.equal('rolledBack');
    await cluster.expectAllInOrder();
    expect(cluster.rows('side'))
      .to.have.length(cluster.rows().filter((row) => row.version === 2).length)
      .and.to.have.length.above(0);
  });

  it('gives up a removal whose buffer does not drain, and loses nothing', async () => {
    cluster.handlers.pass = () => {
      throw new Error('stuck');
    };
    await loaded(withPasser(), ['a']);
    await cluster.apply(version(1));
    expect((await cluster.outcome()).reason).to.match(/\d+ message\(s\) still wait for "pass"/);
    cluster.handlers.pass = cluster.handlers.more;
    await cluster.apply(withPasser({ limits: { readBatchSize: 7 } }));
    expect((await cluster.outcome()).kind).to.equal('applied');
    await cluster.expectAllInOrder();
  });

  it('adds partitions to an unordered vertex, but not together with other changes', async () => {
    const wide = (partitions, number) =>
      topology([
        source,
        counter({ version: number }),
        passer('pass', { partitions, ordered: { enabled: false } }),
        sink(),
      ]);
    await loaded(wide(2, 1));
    expect((await rejection(cluster.apply(wide(4, 2)))).message).to.include('by themselves');
    await cluster.apply(wide(4, 1));
    expect((await cluster.outcome()).kind).to.equal('applied');
    cluster.feed(100);
    cluster.stopLoad();
    await cluster.until('all arrives', () => cluster.rows().length >= cluster.fed);
    expect(new Set(cluster.rows().map(({ key, number }) => `${key} ${number}`)).size).to.equal(cluster.fed);
  });

  it('finishes a rollout in which the input ends, and then ends', async () => {
    await loaded(version(1), ['a', 'b']);
    await cluster.apply(version(2));
    cluster.stopLoad();
    cluster.world.input('in').end();
    const { store } = cluster.any.versions;
    await cluster.until('both end', () => [...cluster.nodes.values()].every(({ ending }) => ending?.kind === 'ended'));
    expect(store.course.outcomes).to.eql([{ version: 2, kind: 'applied' }]);
    expect(cluster.rows()).to.have.length(cluster.fed);
  });

  it('names a node that lacks the code, and changes nothing for that or for a dry run', async () => {
    const loadPlan = (plan) => {
      if (plan.vertices[1].code.config.version === 2) throw new Error('it lacks the code');
      return plan;
    };
    await cluster.start('a', version(1), { loadPlan });
    await cluster.startAll(['b'], version(1));
    const { course } = cluster;
    const error = await rejection(cluster.apply(version(2)));
    expect(error).to.be.instanceOf(UsageError);
    expect(error.message).to.include('Node a cannot run it: it lacks the code');
    expect((await cluster.apply(version(3), true)).changes).to.eql(['vertex "count": udf.config.version 1 → 3']);
    expect((await cluster.apply(version(1))).to).to.equal(null);
    expect(cluster.course).to.equal(course);
  });

  it('does not run the old version on a node that has not heard of the new one', async () => {
    await loaded(version(1), ['a', 'b']);
    const deaf = cluster.nodes.get('b').running;
    const { versionOf, plans } = deaf.direction;
    await cluster.apply(version(2));
    await cluster.outcome();
    await cluster.world.clock.run(600);
    const current = deaf.direction;
    deaf.steer({ versionOf, plans: { ...current.plans, ...plans } });
    await cluster.world.clock.run(1000);
    expect(JSON.stringify(deaf.status())).to.include('it has moved on to version 2');
    deaf.steer({ versionOf: current.versionOf, plans: current.plans });
    expectOnlyForward(await cluster.expectAllInOrder());
  });

  describe('that is paused', () => {
    const setPaused = (paused) =>
      cluster.settled(
        cluster.any.versions.store.update((course) => withPause(course, paused, cluster.world.clock.now())),
      );
    const reach = (phase) => cluster.until(phase, () => cluster.any.running.status().phase === phase);

    it('drains, stays paused through a restart, and goes on when resumed', async () => {
      await loaded(version(1), ['a', 'b']);
      await setPaused(true);
      await reach('Pausing');
      await reach('Paused');
      const { length } = cluster.rows();
      expect(cluster.any.running.status().vertices[0].read).to.equal(length);
      for (const node of cluster.nodes.values()) node.crash();
      await cluster.start('c', version(1));
      await cluster.world.clock.run(3000);
      expect(cluster.rows()).to.have.length(length);
      await setPaused(false);
      await cluster.expectAllInOrder();
    });

    it('holds what has not drained when the grace period is over', async () => {
      cluster.handlers.pass = async (message) => (await sleep(cluster.world.clock, 50), { value: message.value });
      const { metadata, spec } = withPasser();
      await cluster.startAll(['a'], { metadata, spec: { ...spec, lifecycle: { pauseGracePeriodSeconds: 2 } } });
      cluster.feed(160);
      await cluster.world.clock.run(100);
      await setPaused(true);
      await reach('Paused');
      await cluster.world.clock.run(10_000);
      expect(cluster.any.running.status().vertices[1].pending).to.be.within(110, 120);
      await setPaused(false);
      await cluster.expectAllInOrder();
    });

    it('follows a change of lifecycle.desiredPhase', async () => {
      const inPhase = (desiredPhase) => topology(version(1).spec.vertices, { lifecycle: { desiredPhase } });
      await cluster.start('a', inPhase('Paused'));
      cluster.feed(16);
      await reach('Paused');
      expect(cluster.rows()).to.eql([]);
      await cluster.apply(inPhase('Running'));
      await cluster.expectAllInOrder();
      await cluster.apply(inPhase('Paused'));
      await reach('Paused');
    });
  });

  describe('that a node starts into', () => {
    it('takes it in on the stored version, with a notice', async () => {
      await loaded(version(1), ['a']);
      const joiner = await cluster.start('b', version(2));
      expect(joiner.running.direction.version).to.equal(1);
      expect(cluster.warnings[0]).to.include('udf.config.version 1 → 2').and.include('live (a)');
      expect((await cluster.expectAllInOrder()).flat().every((row) => row.version === 1)).to.equal(true);
    });

    it('refuses it if its variables make another graph', async () => {
      await loaded(version(1), ['a']);
      const loadPlan = (plan) => ({ ...plan, watermark: { ...plan.watermark, maxDelayMs: 7 } });
      const { ending } = await cluster.start('b', version(2), { loadPlan });
      expect(ending.error.message).to.include('watermark: maxDelayMs 0 → 7');
    });

    it('outwaits a killed node, and then applies the change', async () => {
      await loaded(version(1), ['a']);
      cluster.any.crash(6000);
      await cluster.start('b', version(2));
      expectOnlyForward(await cluster.expectAllInOrder());
    });

    it('lets no time pass for an unchanged topology', async () => {
      await loaded(version(1), ['a']);
      cluster.any.crash(6000);
      const beforeMs = cluster.world.clock.now();
      await cluster.start('b', version(1));
      expect(cluster.world.clock.now()).to.equal(beforeMs);
    });

    it('brings an old version back only if told to', async () => {
      await loaded(version(1), ['a']);
      await cluster.apply(version(2));
      await cluster.outcome();
      cluster.any.crash();
      expect((await cluster.start('a', version(1))).running.direction.version).to.equal(2);
      expect(cluster.warnings[0]).to.include('run --apply');
      cluster.any.crash();
      expect((await cluster.start('a', version(1), { insist: true })).running.direction.version).to.equal(3);
      await cluster.expectAllInOrder();
    });

    it('removes a vertex between runs only if its buffer was drained', async () => {
      cluster.handlers.pass = (message) => {
        if (message.json().number === 2) throw new Error('stuck');
        return { value: message.value };
      };
      await cluster.startAll(['a'], withPasser());
      cluster.feed(48);
      await cluster.until('it halts', () => cluster.any.running.status().phase === 'Degraded');
      cluster.any.crash();
      const { ending } = await cluster.start('a', version(1));
      expect(ending.error.message).to.include('32 message(s) wait for "pass"');
      cluster.handlers.pass = cluster.handlers.more;
      await cluster.start('a', withPasser());
      await cluster.expectAllInOrder();
      cluster.any.crash();
      await cluster.start('a', version(1));
      await cluster.expectAllInOrder();
    });

    it('changes a window between runs only if none is open', async () => {
      const windowed = (length) =>
        topology([
          source,
          { name: 'sum', udf: { builtin: { name: 'count' }, groupBy: { window: { fixed: { length } }, keyed: true } } },
          sink(),
        ]);
      await cluster.startAll(['a'], windowed('1h'));
      cluster.feed(16);
      await cluster.world.clock.run(1000);
      expect((await rejection(cluster.apply(windowed('2h')))).message).to.include('strand 16 open window(s)');
      cluster.any.crash();
      expect((await cluster.start('a', windowed('2h'))).ending.error.message).to.include('strand 16 open window(s)');
      cluster.world.input('in').end();
      const finisher = await cluster.start('a', windowed('1h'));
      await cluster.until('it ends', () => finisher.ending);
      expect((await cluster.start('a', windowed('2h'))).running.direction.version).to.equal(2);
    });
  });
});
