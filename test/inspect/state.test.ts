import { expect } from 'chai';
import { testPlanOf } from '../../cli/testing/test-plan.js';
import { World } from '../../cli/testing/world.js';
import { UsageError } from '../../src/errors.js';
import { lookUpState } from '../../src/inspect/state.js';

const count = (message, { state }) => (state.set((state.get() ?? 0) + 1), { value: message.value });
const reduce = (name, window, keyed = true) => ({
  name,
  partitions: keyed ? 3 : 1,
  udf: { builtin: { name: 'count' }, groupBy: { window, keyed } },
});
const LONG_KEY = 'k'.repeat(300);
const KEYS = [['a'], ['a:b'], ['a', 'b'], ['[x'], [''], [LONG_KEY]];

describe('looking up state in a cluster of two', () => {
  let world, nodes, plan;

  before(async () => {
    const middle = [
      { name: 'count', partitions: 4, udf: { handler: count } },
      { name: 'loose', ordered: { enabled: false }, udf: { handler: (message) => ({ value: message.value }) } },
      reduce('fixed', { fixed: { length: '10s' } }),
      reduce('sliding', { sliding: { length: '200s', slide: '1s' } }),
      reduce('session', { session: { timeout: '5s' } }),
      reduce('all', { fixed: { length: '1m' } }, false),
    ];
    const made = await testPlanOf({
      metadata: { name: 'look-up' },
      spec: {
        ordered: { enabled: true },
        watermark: { maxDelay: '1h' },
        vertices: [
          { name: 'in', source: { generator: {}, transformer: { handler: count } } },
          ...middle,
          { name: 'out', sink: { blackhole: {} } },
        ],
        edges: middle.flatMap(({ name }) => [
          { from: 'in', to: name },
          { from: name, to: 'out' },
        ]),
      },
    });
    world = new World();
    nodes = ['a', 'b'].map((nodeId) => world.startNode({ ...made, nodeId, sourcePartitions: { in: 2 } }));
    // The nth keys get n + 1 messages at 1 s, and one at 25 s on the other partition.
    KEYS.forEach((keys, index) => {
      for (let sent = 0; sent <= index; sent++) world.input('in', 0).add({ value: {}, keys, eventTime: 1000 });
      world.input('in', 1).add({ value: {}, keys, eventTime: 25_000 });
    });
    await world.clock.run(10_000, () => false);
    plan = nodes[0].running.direction.plans[1];
  });
  after(() => world.close());

  async function lookUp(vertex, keys, node = nodes[0]) {
    let settled = false;
    const asked = lookUpState(plan, vertex, keys, (id, question) => node.running.ask(id, question));
    asked.catch(() => {}).finally(() => (settled = true));
    await world.clock.run(20_000, () => settled);
    return (await asked).found.map(({ state }) => state);
  }

  it('finds every key from either node', async () => {
    const { partitions } = nodes[0].running.status().vertices.find(({ name }) => name === 'count');
    expect(new Set(partitions.map(({ node }) => node)).size).to.equal(2);
    for (const node of nodes) {
      for (const [index, keys] of KEYS.entries()) expect(await lookUp('count', keys, node)).to.eql([index + 2]);
    }
    expect(await lookUp('count', ['nobody'])).to.eql([]);
  });

  it('asks every partition of a source', async () => {
    expect(await lookUp('in', ['a', 'b'])).to.eql([3, 1]);
  });

  it("lists a key's open windows", async () => {
    for (const [index, keys] of KEYS.entries()) {
      const windows = (first, second) => [
        [
          { ...first, sum: index + 1 },
          { ...second, sum: 1 },
        ],
      ];
      expect(await lookUp('fixed', keys)).to.eql(windows({ start: 0, end: 10_000 }, { start: 20_000, end: 30_000 }));
      expect(await lookUp('session', keys)).to.eql(windows({ start: 1000, end: 6000 }, { start: 25_000, end: 30_000 }));
    }
    expect(await lookUp('fixed', ['nobody'])).to.eql([]);
    expect(await lookUp('all', [])).to.eql([[{ start: 0, end: 60_000, sum: 27 }]]);
  });

  it('says so when there are more windows than it lists', async () => {
    const [windows] = await lookUp('sliding', ['a']);
    expect(windows).to.have.length(101);
    expect([windows[0], windows[100]]).to.eql([{ start: -198_000, end: 2000, sum: 1 }, { more: true }]);
  });

  for (const [vertex, refusal] of [
    ['out', /a sink keeps none/],
    ['loose', /only an ordered vertex/],
    ['all', /is not keyed/],
    ['constructor', /has no vertex "constructor". Its vertices are: in, /],
  ]) {
    it(`refuses a key of "${vertex}"`, async () => {
      const error = await lookUp(vertex, ['a']).catch((thrown) => thrown);
      expect(error).to.be.instanceOf(UsageError);
      expect(error.message).to.match(refusal);
    });
  }
});

describe("looking up an accumulator's state", () => {
  it('shows what the inputs behind the watermark have left', async () => {
    const groupBy = { window: { accumulator: { timeout: '1m' } }, keyed: true };
    const vertices = [
      { name: 'in', source: { generator: {} } },
      { name: 'sum', udf: { handler: { add: count }, groupBy } },
      { name: 'out', sink: { blackhole: {} } },
    ];
    const edges = [
      { from: 'in', to: 'sum' },
      { from: 'sum', to: 'out' },
    ];
    const made = await testPlanOf({ metadata: { name: 'accumulate' }, spec: { vertices, edges } });
    const world = new World();
    const node = world.startNode({ ...made, nodeId: 'a' });
    for (const eventTime of [1000, 2000, 9000]) world.input('in', 0).add({ value: {}, keys: ['k'], eventTime });
    await world.clock.run(5000, () => false);
    let answer;
    void lookUpState(made.plan, 'sum', ['k'], (id, asked) => node.running.ask(id, asked)).then((it) => (answer = it));
    await world.clock.run(5000, () => answer !== undefined);
    world.close();
    expect(answer.found).to.eql([{ partition: 0, state: [{ start: 1000, end: 62_000, state: 2 }] }]);
  });
});
