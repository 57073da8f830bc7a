import { expect } from 'chai';
import { Bench, counter, line, map, numbers, pass, sink, source } from './support.js';

const idleSource = { threshold: '1s', incrementBy: '1s', stepInterval: '100ms' };
const counting = (spec, from = source()) => line([from, counter(), sink()], spec);
const joined = (spec) => counting({ ...spec, vertices: [source('other')], edges: [{ from: 'other', to: 'count' }] });

describe('event time', () => {
  let bench;
  beforeEach(() => (bench = new Bench()));
  afterEach(() => bench.world.close());
  const counts = () => bench.values().map(({ start, count }) => [start, count]);

  it('keeps the watermark rising over four partitions whose times jitter backwards', async () => {
    await bench.start(counting(), { sourcePartitions: { in: 4 } });
    for (let round = 1; round <= 8; round++) {
      bench.send(numbers(12), (n) => ({ partition: n % 4, eventTime: round * 1000 + 500 + (n % 4) - n }));
      await bench.pass(300);
      expect(bench.status('count').watermark).to.equal(round * 1000 + 500);
    }
    expect(counts()).to.deep.equal(numbers(7).map((n) => [(n + 1) * 1000, 12]));
  });

  it('names a silent source in the status, and closes no window without it', async () => {
    await bench.start(joined());
    bench.sendTimes([100, 5000]);
    await bench.pass(10_000);
    expect(counts()).to.deep.equal([]);
    expect(bench.status('count').watermarkHeldBy).to.match(/^source "other", which has sent no event.*idleSource/);
  });

  it('closes windows beside a silent source under idleSource', async () => {
    await bench.start(joined({ watermark: { idleSource } }));
    for (const time of numbers(10)) {
      bench.sendTimes([time * 500]);
      await bench.pass(300);
    }
    expect(counts()).to.deep.equal([0, 1000, 2000, 3000].map((start) => [start, 2]));
    expect(bench.status('count').late).to.equal(0);
  });

  it('goes on closing windows when one input of a join has ended', async () => {
    await bench.start(joined());
    bench.sendTimes([100], 'other');
    bench.world.input('other').end();
    bench.sendTimes([200, 1200, 2200]);
    await bench.pass(1000);
    expect(counts()).to.deep.equal([
      [0, 2],
      [1000, 1],
    ]);
    expect(bench.node.ending).to.equal(undefined);
  });

  for (const blocked of ['transformer', 'handler', 'commit']) {
    it(`makes nothing late when a ${blocked} blocks for five times the idle threshold`, async () => {
      const slowAt = (place) => async (message) => {
        if (place === blocked && message.json() === 100) await bench.sleep(5000);
        return { value: message };
      };
      const vertices = [
        source('in', { transformer: { handler: slowAt('transformer') } }),
        map('work', slowAt('handler')),
      ];
      await bench.start(line([...vertices, counter(), sink()], { watermark: { idleSource } }));
      let commits = 0;
      bench.world.intercept = async ({ kind, id }, perform) => {
        if (blocked === kind && id.vertex === 'in' && commits++ === 0) await bench.sleep(5000);
        return perform();
      };
      bench.sendTimes(blocked === 'handler' ? [100, 200] : [100]);
      await bench.pass(4900);
      if (blocked !== 'handler') bench.sendTimes([200]);
      expect(bench.status('count').read).to.equal(0);
      await bench.pass(5000);
      expect(counts()).to.deep.equal([[0, 2]]);
    });
  }

  it('closes the window of three records once their source counts as idle', async () => {
    await bench.start(counting({ watermark: { idleSource } }));
    bench.sendTimes([1, 2, 3]);
    await bench.pass(900);
    expect(counts()).to.deep.equal([]);
    await bench.pass(1000);
    expect(counts()).to.deep.equal([[0, 3]]);
  });

  it('fails a record whose time is missing or unreadable, and keeps it from the watermark', async () => {
    const dead = { vertices: [sink('dead')], edges: [{ from: 'in', to: 'dead', carries: 'failed' }] };
    await bench.start(counting(dead, source('in', { eventTime: 'at' })));
    bench.send([{ at: '2001-01-01T00:00:00Z' }, { at: 'soon' }, {}, { at: '2001-01-01T00:00:00.5Z' }]);
    await bench.pass(1000);
    expect(bench.values('dead')).to.deep.equal([{ at: 'soon' }, {}]);
    expect(bench.status('count')).to.include({ read: 2, late: 0, watermark: Date.UTC(2001, 0, 1) + 500 });
  });

  it('makes nothing late for one bad time in a backfill', async () => {
    const builtin = { name: 'eventTimeExtractor', kwargs: { expression: 'json(payload).at' } };
    await bench.start(counting({}, source('in', { transformer: { builtin } })));
    bench.send(['2001-01-01T00:00:00Z', 'soon', '2001-01-01T00:00:01Z', '2001-01-01T00:00:02Z'].map((at) => ({ at })));
    await bench.pass(1000);
    expect(bench.status('count')).to.include({ read: 4, late: 0, watermark: Date.UTC(2001, 0, 1, 0, 0, 2) });
    expect(bench.status('in').tallies).to.deep.equal({ unreadableTimes: 1 });
  });

  it('lets no event beyond maxFuture move the watermark', async () => {
    await bench.start(counting({ watermark: { maxFuture: '1m' } }));
    const now = bench.world.clock.now();
    bench.sendTimes([now, now + 3_600_000, now + 10, now + 50_000]);
    await bench.pass(1000);
    expect(bench.status('count')).to.include({ read: 4, late: 0, watermark: now + 50_000 });
  });

  it('has no watermark and no late message when it is disabled', async () => {
    await bench.start(line([source(), map('work', pass), sink()], { watermark: { disabled: true } }));
    bench.sendTimes([5000, 100]);
    await bench.pass(1000);
    const seen = bench.world.outputs('out').map(({ watermark, late }) => [watermark, late]);
    expect(seen).to.deep.equal([
      [null, false],
      [null, false],
    ]);
    expect(bench.status('out')).to.include({ watermark: null, watermarkHeldBy: null });
  });

  it('keeps the watermark through a restart', async () => {
    await bench.start(counting());
    bench.sendTimes([100, 2500]);
    await bench.pass(500);
    await bench.restart();
    bench.sendTimes([200]);
    await bench.pass(500);
    expect(bench.status('count')).to.include({ watermark: 2500, late: 1 });
    expect(counts()).to.deep.equal([[0, 1]]);
  });

  const sessions = {
    ...counter(),
    udf: { builtin: { name: 'count' }, groupBy: { window: { session: { timeout: '10ms' } } } },
  };
  for (const [behaviour, arrivals, expected] of [
    [
      'in order',
      [
        ['in', 0],
        ['other', 5],
      ],
      { start: 0, end: 15, count: 2 },
    ],
    [
      'in reverse',
      [
        ['other', 5],
        ['in', 0],
      ],
      { start: 0, end: 15, count: 2 },
    ],
    [
      'on both sides of the one that links them',
      [
        ['in', 0],
        ['in', 16],
        ['other', 8],
      ],
      { start: 0, end: 26, count: 3 },
    ],
  ]) {
    it(`makes one session of events that two inputs bring ${behaviour}`, async () => {
      const other = { vertices: [source('other')], edges: [{ from: 'other', to: 'count' }] };
      await bench.start(line([source(), sessions, sink()], other));
      for (const [name, time] of arrivals) {
        bench.sendTimes([time], name);
        await bench.pass(300);
      }
      await bench.finish();
      expect(bench.values().map(({ start, end, count }) => ({ start, end, count }))).to.deep.equal([expected]);
    });
  }

  it('frees the state and the hold of an accumulator that emits nothing', async () => {
    const groupBy = { window: { accumulator: { timeout: '10ms' } }, keyed: true };
    const mute = { add: (_message, { state }) => state.set(1) };
    await bench.start(line([source(), map('mute', mute, {}, { groupBy }), sink()]));
    const stored = new Set();
    bench.world.onCommit = (_id, { vertices }) => {
      for (const { key, value } of vertices.flatMap(({ state }) => state))
        stored[value ? 'add' : 'delete'](String(key));
    };
    const sizes = [];
    for (const round of numbers(6)) {
      bench.send(numbers(50), (n) => ({ keys: [`${round}-${n}`], eventTime: round * 50 + n }));
      await bench.pass(500);
      sizes.push(stored.size);
    }
    expect(sizes[0]).to.be.above(0);
    expect(Math.max(...sizes)).to.be.at.most(sizes[0] + 2);
    expect(bench.status('out').watermark).to.be.above(280);
  });
});
