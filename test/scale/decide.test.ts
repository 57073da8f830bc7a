import { expect } from 'chai';
import { testPlanOf } from '../../cli/testing/test-plan.js';
import { decide } from '../../src/scale/decide.js';
import { groupsOf } from '../../src/scale/group.js';
import { LoadHistory } from '../../src/scale/history.js';
import { pressureOn } from '../../src/scale/observe.js';
import { stepVertices } from '../../src/step/wiring.js';
import { map, row, sink, source } from './rig.js';

const planOf = async (topology) => (await testPlanOf(topology)).plan;
const pass = (message) => ({ value: message.value });

describe('a scaling decision', () => {
  let head;
  before(async () => {
    head = (await planOf(row([source(), map('work', pass, { limits: { bufferMaxLength: 10_000 } }), sink()])))
      .vertices[1];
  });

  /** Four replicas with the default settings, each doing ten messages a second. */
  function replicasFor({ pending = 0, mean = pending, perReplica = 10, idle = false, capacity, scale, ...rest }) {
    const current = rest.current ?? 4;
    const partitions = [{ pending, meanPending: mean, rate: perReplica * current, ratePerReplica: perReplica }];
    const load = { partitions, rate: perReplica * current, idle, capacity };
    const usual = {
      head,
      bounds: { min: 0, max: 50 },
      current,
      ready: current,
      starting: false,
      sinceChangeMs: 90_000,
    };
    return decide({ ...usual, rateLimit: Infinity, scale: { ...head.scale, ...scale }, pending, load, ...rest })
      ?.replicas;
  }

  const scheduled = (min, max) => ({ min, max, scheduled: true });
  const cases = [
    ['works the backlog off in the target time', { pending: 1000 }, 5],
    ['follows targetProcessingSeconds', { pending: 1000, scale: { targetProcessingMs: 50_000 } }, 2],
    ['holds at the right count', { pending: 800 }, undefined],
    ['adds at most a step', { pending: 4000, scale: { stepUp: 3 } }, 7],
    ['removes at most a step', { pending: 10, scale: { stepDown: 1 } }, 3],
    ['stops at max', { pending: 4000, bounds: { min: 0, max: 5 } }, 5],
    ['stops at min', { pending: 10, bounds: { min: 3, max: 5 } }, 3],
    ['waits for the cooldown up', { pending: 4000, scale: { upCooldownMs: 90_001, downCooldownMs: 0 } }, undefined],
    ['waits for the cooldown down', { pending: 10, scale: { downCooldownMs: 90_001, upCooldownMs: 0 } }, undefined],
    ['adds nothing for a spike', { pending: 4000, mean: 100 }, undefined],
    ['adds nothing for a backlog that is gone', { pending: 0, mean: 4000 }, undefined],
    ['keeps the buffer free, however fast it is', { pending: 6000, perReplica: 1e6, scale: { stepUp: 20 } }, 10],
    ['adds a step when the buffer is full', { pending: 8000, perReplica: 1e6 }, 6],
    [
      'lets the buffer fill if none need stay free',
      { pending: 6000, perReplica: 1e6, scale: { targetBufferAvailabilityPercent: 0 } },
      2,
    ],
    ['has no more replicas than messages', { pending: 5, perReplica: 0.001 }, 5],
    ['holds while nothing has finished', { pending: 100, perReplica: 0 }, undefined],
    ['holds while replicas start', { pending: 4000, starting: true, ready: 2 }, undefined],
    ['keeps the replicas that the load needs', { pending: 1, capacity: 14 }, 3],
    ['stays above zero while messages pass', { current: 1 }, undefined],
    ['goes to zero when idle', { current: 2, idle: true }, 0],
    ['goes to zero in steps', { idle: true }, 2],
    ['wakes without a cooldown', { current: 0, pending: 1, sinceChangeMs: 0 }, 1],
    ['sleeps on with nothing to do', { current: 0 }, undefined],
    ['leaves a source that cannot tell as it is', { pending: null, idle: true }, undefined],
    ['wakes a source that cannot tell', { current: 0, pending: null }, 1],
    ['holds under pressure from afar', { pending: 4000, pressure: { vertex: 'out', direct: false } }, undefined],
    ['gives one up under direct pressure', { pending: 4000, pressure: { vertex: 'out', direct: true } }, 3],
    [
      'keeps its last one under pressure',
      { current: 1, pending: 4000, pressure: { vertex: 'out', direct: true } },
      undefined,
    ],
    ['holds at its rate limit', { pending: 4000, rateLimit: 40 }, undefined],
    ['scales below its rate limit', { pending: 4000, rateLimit: 80 }, 6],
    ['jumps into its own bounds', { bounds: { min: 9, max: 9 }, sinceChangeMs: 0 }, 9],
    ['steps into the bounds of a schedule', { bounds: scheduled(9, 12) }, 6],
    ['waits for the cooldown under a schedule', { bounds: scheduled(9, 12), sinceChangeMs: 0 }, undefined],
    ['stays off under a schedule with max 0', { current: 0, pending: 7, bounds: scheduled(0, 0) }, undefined],
  ];
  for (const [behaviour, given, expected] of cases) it(behaviour, () => expect(replicasFor(given)).to.equal(expected));

  /** An hour in steps of a second. A replica does 10 messages a second, and needs 90 s to start. */
  function countsUnder(arriving, max) {
    const history = new LoadHistory();
    const counts = [1];
    let readyAt = [0];
    let [pending, read, changedAt] = [0, 0, 0];
    for (let second = 1; second <= 3600; second++) {
      const ready = readyAt.filter((at) => at < second).length;
      const done = Math.min(pending + arriving, ready * 10);
      pending = Math.min(8000, pending + arriving - done);
      read += done;
      const signs = { inFlight: Math.min(pending, ready), crowded: pending >= 4000, blocked: false, suspended: false };
      history.record({ atMs: second * 1000, pending: [pending], read: [read], ready, ...signs }, head.scale.lookbackMs);
      const current = readyAt.length;
      const decision = decide({
        ...{ scale: head.scale, head, bounds: { min: 0, max }, current, ready, starting: ready < current, pending },
        rateLimit: Infinity,
        sinceChangeMs: (second - changedAt) * 1000,
        load: history.load(head.scale.lookbackMs),
      });
      if (decision === undefined) continue;
      readyAt = Array.from({ length: decision.replicas }, (_, index) => readyAt[index] ?? second + 90);
      changedAt = second;
      counts.push(decision.replicas);
    }
    return counts;
  }

  it('does not flap under a steady overload, though replicas need 90 s to start', () => {
    expect(countsUnder(200, 8)).to.deep.equal([1, 3, 5, 7, 8]);
  });

  it('settles at the count that a steady load needs, once the backlog is gone', () => {
    const counts = countsUnder(35, 50);
    const peak = counts.indexOf(Math.max(...counts));
    expect(counts.slice(0, peak + 1)).to.deep.equal(counts.slice(0, peak + 1).toSorted((a, b) => a - b));
    expect(counts.slice(peak)).to.deep.equal(counts.slice(peak).toSorted((a, b) => b - a));
    expect(counts.at(-1)).to.equal(4);
  });
});

describe('the lookback', () => {
  function lookbackAfter(...spells) {
    const history = new LoadHistory();
    let [atMs, read] = [0, 0];
    for (const { seconds, pending = 0, perSecond = 0, ...signs } of spells) {
      for (let second = 0; second < seconds; second++) {
        const usual = { inFlight: 0, ready: 1, crowded: false, blocked: false, suspended: false };
        history.record(
          { ...usual, atMs: (atMs += 1000), pending: [pending], read: [(read += perSecond)], ...signs },
          10_000,
        );
      }
    }
    return history.lookbackMs(10_000) / 1000;
  }
  const cases = [
    ['stretches for a stall with work at hand', [{ seconds: 31, pending: 1 }], 60],
    ['stretches to ten minutes at most', [{ seconds: 400, pending: 1 }], 600],
    [
      'outlasts the stall',
      [
        { seconds: 31, pending: 1 },
        { seconds: 170, perSecond: 1 },
      ],
      60,
    ],
    [
      'shrinks again',
      [
        { seconds: 31, pending: 1 },
        { seconds: 181, perSecond: 1 },
      ],
      10,
    ],
    ['does not stretch for silence', [{ seconds: 5, perSecond: 1 }, { seconds: 300 }], 10],
    ['does not stretch without replicas', [{ seconds: 90, pending: 1, ready: 0 }], 10],
    ['does not stretch behind a full buffer', [{ seconds: 90, pending: 1, blocked: true }], 10],
    ['does not stretch for a pause', [{ seconds: 90, pending: 1, suspended: true }], 10],
  ];
  for (const [behaviour, spells, seconds] of cases)
    it(behaviour, () => expect(lookbackAfter(...spells)).to.equal(seconds));
});

describe('the bounds of a group', () => {
  it('are those of the first active period, in its time zone', async () => {
    const schedules = [
      { start: '0 9 * * *', end: '0 17 * * *', min: 4, max: 8 },
      { start: '0 0 12 * * *', end: '0 0 2 * * *', min: 2, max: 3 },
    ];
    const scale = { cron: { timezone: 'Asia/Tokyo', schedules } };
    const [group] = groupsOf(await planOf(row([source({ transformer: { handler: pass } }, { scale }), sink()])));
    const minAt = (time) => group.boundsAt(Date.parse(`2030-01-${time}+09:00`)).min;
    const times = ['01T08:59:59', '01T09:00:00', '01T13:00:00', '01T17:00:00', '02T01:59:59', '02T02:00:00'];
    expect(times.map(minAt)).to.deep.equal([0, 4, 4, 2, 2, 0]);
  });

  it('exclude zero if anything else in the step must run', async () => {
    const minBehind = async (first) => {
      const topology = row([source(), map('first', pass, first), map('second', pass), sink()]);
      topology.spec.edges[1].chain = true;
      const groups = groupsOf(await planOf(topology));
      return groups.find(({ members }) => members.some(({ name }) => name === 'second')).boundsAt(0).min;
    };
    const firsts = [{}, { scale: { min: 3 } }, { ordered: { enabled: true } }, { scale: { disabled: true } }];
    expect(await Promise.all(firsts.map(minBehind))).to.deep.equal([0, 1, 1, 1]);
  });
});

describe('back pressure', () => {
  it('comes from any buffer downstream, but not over an edge that discards', async () => {
    const topology = row([source(), map('a', pass), map('b', pass), sink()]);
    const pressureFrom = async (full) => {
      const plan = await planOf(topology);
      return pressureOn(plan, stepVertices(plan, 'a'), ({ name }) => (name === full ? 720_000 : 719_999));
    };
    expect(await pressureFrom('a')).to.equal(undefined);
    expect(await pressureFrom('b')).to.deep.equal({ vertex: 'b', direct: true });
    expect(await pressureFrom('out')).to.deep.equal({ vertex: 'out', direct: false });
    topology.spec.edges[2].onFull = 'discardLatest';
    expect(await pressureFrom('out')).to.equal(undefined);
  });
});
