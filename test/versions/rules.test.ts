import { expect } from 'chai';
import { testPlanOf } from '../../cli/testing/test-plan.js';
import { systemClock } from '../../src/clock.js';
import { MemoryCluster } from '../../src/isb/memory/cluster.js';
import { NO_COURSE, nextNumber, withEntry } from '../../src/versions/course.js';
import { outlineOf } from '../../src/versions/outline.js';
import { demandsOf, refusalOf } from '../../src/versions/rules.js';
import { standingOf } from '../../src/versions/start.js';
import { CourseStore } from '../../src/versions/store.js';
import { changedSteps } from '../../src/versions/transition.js';
import { changesBetween, versionOf } from '../../src/versions/version.js';
import { counter, passer, sink, source, topology } from './rig.js';

const planOf = async (document, variables) => (await testPlanOf(document, { variables })).plan;
const around = (middle, spec) => topology([source, middle, sink()], spec);
const unordered = { ordered: { enabled: false } };
const map = (more) => around(passer('m', more));
const reduce = (length, name = 'count', kwargs = undefined) =>
  around({ name: 'm', udf: { builtin: { name, kwargs }, groupBy: { window: { fixed: { length } }, keyed: true } } });
const chained = around(passer('m'), { edges: [{ from: 'in', to: 'm', chain: true }, 'm>out'] });
const shortcut = around(passer('m'), { edges: ['in>m', 'm>out', 'in>out'] });
const direct = topology([source, sink()]);
const kafka = (topic) => topology([{ name: 'in', source: { kafka: { topic } } }, sink()]);

describe('a change of topology', () => {
  const cases = [
    ['of limits', map(), map({ limits: { readBatchSize: 3 } }), [], ['m']],
    ['of scale', map(unordered), map({ ...unordered, scale: { max: 3 } }), [], []],
    ['of a buffer length', map(), map({ limits: { bufferMaxLength: 9 } }), [], ['m', 'in']],
    ['that adds an edge', map(), shortcut, [], ['out', 'in']],
    ['that removes an edge', shortcut, map(), ['out drained']],
    ['that removes a map', map(), direct, ['m drained', 'out drained']],
    ['that removes a reduce', reduce('1m'), direct, ['m drained', 'm noWindows', 'out drained']],
    ['that turns chain on', map(), chained, ['m drained']],
    ['that turns chain off', chained, map(), ['m drained']],
    ['that turns order off', map(), map(unordered), ['m drained']],
    ['that orders two partitions', map({ ...unordered, partitions: 2 }), map({ partitions: 2 }), ['m drained']],
    ['that orders a single partition', map(unordered), map(), []],
    ['to more keyed partitions', map(), map({ partitions: 2 }), ['m impossible']],
    ['to more unordered partitions', map(unordered), map({ ...unordered, partitions: 2 }), [], ['out', 'm', 'in']],
    ['to fewer partitions', map({ ...unordered, partitions: 2 }), map(unordered), ['m impossible']],
    ['of type', map(), reduce('1m'), ['m unused']],
    ['of window', reduce('1m'), reduce('2m'), ['m noWindows']],
    ['of reducer', reduce('1m'), reduce('1m', 'sum', { field: 'a' }), ['m noWindows']],
    ["of a reducer's field", reduce('1m', 'sum', { field: 'b' }), reduce('1m', 'sum', { field: 'a' }), [], ['m']],
    ['from a topic that was read', kafka('read'), kafka('other'), ['in impossible']],
    ['from a topic that was not', kafka('misspelt'), kafka('read'), []],
  ];
  for (const [change, before, after, demands, steps] of cases) {
    it(`${change} demands ${demands.join(', ') || 'nothing'}`, async () => {
      const [from, to] = [await planOf(before), await planOf(after)];
      const found = demandsOf(outlineOf(from), outlineOf(to), new Map([['in', ['read/0']]]));
      expect(found.map(({ vertex, needs }) => `${vertex} ${needs}`)).to.eql(demands);
      if (steps) expect(changedSteps({ from, to })).to.eql(steps);
    });
  }

  for (const [needs, holdings, refused] of [
    ['drained', { read: 5, openWindows: 1 }, false],
    ['drained', { pending: 1 }, true],
    ['noWindows', { read: 5, pending: 1 }, false],
    ['noWindows', { openWindows: 1 }, true],
    ['unused', {}, false],
    ['unused', { read: 1 }, true],
    ['unused', { pending: 1 }, true],
    ['impossible', {}, true],
  ]) {
    it(`that demands ${needs} is ${refused ? 'refused' : 'taken'} with ${JSON.stringify(holdings)}`, () => {
      const refusals = refusalOf(
        { vertex: 'm', needs, change: 'It' },
        { pending: 0, openWindows: 0, read: 0, ...holdings },
      );
      expect(refusals).to.have.length(refused ? 1 : 0);
    });
  }

  it('is stored without the values of variables, and described without any text', async () => {
    const versionWith = async (config) => {
      const document = around(counter(config));
      return versionOf(
        { document: JSON.parse(JSON.stringify(document)), handlers: {} },
        await planOf(document, { KEY: 'hush' }),
      );
    };
    const [before, after] = [await versionWith({ key: '${KEY}' }), await versionWith({ key: 'written out' })];
    expect(JSON.stringify(before)).not.to.include('hush');
    expect(changesBetween(before, after)).to.eql(['vertex "count": udf.config.key changed']);
  });
});

describe('a topology given to the starting node a', () => {
  for (const [what, history, version, standing] of [
    ['the first', [], 0, 'new'],
    ['the one that runs', [['given']], 1, 'inUse'],
    ['unknown', [['other']], 1, 'new'],
    ['one that apply replaced', [['given'], ['other']], 2, 'leftBehind'],
    ['one that another node replaced', [['given'], ['other', 'b']], 2, 'leftBehind'],
    ['one that it replaced itself', [['given'], ['other', 'a']], 2, 'new'],
    ['one that was rolled back', [['other', 'a'], ['given']], 1, 'leftBehind'],
  ]) {
    it(`is ${standing} if it is ${what}`, () => {
      const entries = history.map(([digest, runBy], index) => ({ number: index + 1, digest, runBy }));
      expect(standingOf({ ...NO_COURSE, version, history: entries }, 'given', 'a')).to.equal(standing);
    });
  }
});

describe('the stored course', () => {
  it('takes each of many racing changes once, and keeps a bounded number of registers', async () => {
    const { registers } = await new MemoryCluster(systemClock).openCoordinator();
    const stores = [1, 2, 3].map(() => new CourseStore(registers));
    for (let round = 0; round < 40; round++) {
      await Promise.all(
        stores.map(async (store, index) => {
          const digest = `${round}-${index}`;
          await store.keep({ digest });
          await store.update((course) => ({
            ...withEntry(course, { number: nextNumber(course), digest }),
            version: nextNumber(course),
          }));
        }),
      );
    }
    const { course } = stores[0];
    expect(course.version).to.equal(120);
    expect(new Set(course.history.map(({ digest }) => digest)).size).to.equal(100);
    expect(registers.keys('')).to.have.length(18);
  });
});
