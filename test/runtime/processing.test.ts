import { expect } from 'chai';
import { Bench, counter, line, map, numbers, ordered, pass, sink, source } from './support.js';

const byParity = (n) => ({ keys: [String(n % 2)] });
const counted = (_message, { state }) => (state.set((state.get() ?? 0) + 1), { value: state.get() });

describe('processing', () => {
  let bench;
  beforeEach(() => (bench = new Bench()));
  afterEach(() => bench.world.close());

  it("keeps a streaming handler's outputs in order, and none of a try that failed", async () => {
    async function* thrice(message) {
      for (const part of [1, 2, 3]) {
        await bench.sleep(5);
        if (part === 3 && message.attempt === 1) throw new Error('once');
        yield { value: message.json() + part };
      }
    }
    await bench.start(line([source(), map('work', thrice), sink()], { ordered }));
    bench.send([10, 20]);
    await bench.finish();
    expect(bench.values()).to.deep.equal([11, 12, 13, 21, 22, 23]);
  });

  it('lets a transformer drop, re-key and re-time, after keyBy', async () => {
    const handler = (message) =>
      message.json().n === 2 ? null : { value: 1, keys: [`${message.keys}!`], eventTime: 77 };
    await bench.start(line([source('in', { keyBy: ['n'], transformer: { handler } }), sink()]));
    bench.send([{ n: 1 }, { n: 2 }]);
    await bench.finish();
    expect(bench.world.outputs('out').map(({ keys, eventTime }) => [keys, eventTime])).to.deep.equal([[['1!'], 77]]);
    expect(bench.status('in')).to.include({ read: 2, written: 1, dropped: 1, watermark: 77 });
  });

  for (const [pipeline, vertex, atOnce] of [
    [ordered, undefined, 1],
    [ordered, { enabled: false }, 6],
    [ordered, { scope: 'key' }, 2],
    [undefined, ordered, 1],
    [undefined, undefined, 6],
  ]) {
    const orders = `${JSON.stringify(vertex)} on the vertex and ${JSON.stringify(pipeline)} on the pipeline`;
    it(`runs ${atOnce} at once under ${orders}, and commits in input order`, async () => {
      let [running, most] = [0, 0];
      const slow = async (message) => {
        most = Math.max(most, ++running);
        await bench.sleep(60 - 10 * message.json());
        running--;
        return { value: message };
      };
      await bench.start(line([source(), map('work', slow, { ordered: vertex }), sink()], { ordered: pipeline }));
      bench.send(numbers(6), byParity);
      await bench.finish();
      expect([most, bench.values()]).to.deep.equal([atOnce, numbers(6)]);
    });
  }

  it('undoes the state of a try that failed, also what it changed in place', async () => {
    const handler = (message, { state }) => {
      const list = state.get() ?? [];
      list.push(message.json());
      state.set(list);
      if (message.attempt < 3) throw new Error('not yet');
    };
    await bench.start(line([source(), map('work', handler), sink()], { ordered }));
    bench.send([0, 2], byParity);
    await bench.finish();
    expect(bench.state('work', '0')).to.deep.equal([0, 2]);
  });

  it('halts an unordered vertex that asks for state, and says how to get it', async () => {
    await bench.start(line([source(), map('work', counted), sink()]));
    bench.send([1]);
    expect((await bench.finish()).problems[0]).to.match(/"work" halted.*Only an ordered vertex has state/);
  });

  it('routes by tag conditions, and counts what no edge takes', async () => {
    const when = (operator) => ({ conditions: { tags: { operator, values: ['a', 'b'] } } });
    const tagging = (message) => ({ value: message, tags: message.json() });
    const vertices = [source(), map('work', tagging), sink('and'), sink('or'), sink('not')];
    const edges = [
      { from: 'in', to: 'work' },
      ...['and', 'or', 'not'].map((to) => ({ from: 'work', to, ...when(to) })),
    ];
    await bench.start({ vertices, edges });
    bench.send([['a'], ['a', 'b'], ['c'], [], ['U+005C__DROP__']]);
    await bench.finish();
    expect(bench.values('and')).to.deep.equal([['a', 'b']]);
    expect(bench.values('or')).to.deep.equal([['a'], ['a', 'b']]);
    expect(bench.values('not')).to.deep.equal([['c'], []]);
    expect(bench.status('work')).to.include({ written: 4, dropped: 1 });
  });

  it('gives a batch map up to readBatchSize messages, and retries only those that failed', async () => {
    const batches = [];
    const batch = (messages) => {
      batches.push(messages.map((message) => message.json()));
      return messages.map((it) => (it.json() === 1 && it.attempt === 1 ? new Error('once') : { value: it }));
    };
    await bench.start(line([source(), map('work', { batch }, { limits: { readBatchSize: 3 } }), sink()]));
    bench.send(numbers(5));
    await bench.finish();
    expect([batches, bench.values()]).to.deep.equal([[[0, 1, 2], [3, 4], [1]], numbers(5)]);
  });

  it("passes a handler sink's answers on to its fallback and onSuccess sinks", async () => {
    const answers = ['written', 'fallback', { onSuccess: { value: 'receipt' } }, new Error('never')];
    const out = {
      udsink: { handler: (messages) => messages.map((message) => answers[message.json()]) },
      fallback: { blackhole: {} },
      onSuccess: { blackhole: {} },
      retryStrategy: { onFailure: 'fallback', backoff: { steps: 1 } },
    };
    await bench.start(line([source(), { name: 'out', sink: out }]));
    bench.send(numbers(4));
    expect(await bench.finish()).to.deep.equal({ kind: 'ended' });
    expect([bench.values(), bench.values('out.fallback')]).to.deep.equal([
      [0, 2],
      [1, 3],
    ]);
    expect(bench.world.outputs('out.on-success').map((message) => message.text())).to.deep.equal(['receipt']);
  });

  it("takes a MonoVertex's bypasses around its map", async () => {
    const tagged = (tag) => ({ tags: { values: [tag] } });
    const spec = {
      source: { ...source().source, transformer: { handler: (it) => ({ value: it, tags: [it.json().tag] }) } },
      udf: { handler: (message) => ({ value: { ...message.json(), mapped: true } }) },
      sink: { blackhole: {}, fallback: { blackhole: {} } },
      bypass: { sink: tagged('direct'), fallback: tagged('bad') },
    };
    await bench.start(spec, { kind: 'MonoVertex' });
    bench.send([{ tag: 'direct' }, { tag: 'bad' }, { tag: 'plain' }], undefined, 'source');
    expect(await bench.finish()).to.deep.equal({ kind: 'ended' });
    expect(bench.values('sink')).to.deep.equal([{ tag: 'direct' }, { tag: 'plain', mapped: true }]);
    expect(bench.values('sink.fallback')).to.deep.equal([{ tag: 'bad' }]);
  });

  describe('message ids', () => {
    const twice = (message) => [{ value: message.json() * 2 }, { value: message.json() * 2 + 1 }];
    for (const [behind, vertex, chain] of [
      ['a buffer', map('work', twice), false],
      ['a chain edge', map('work', twice), true],
      ["a reduce's chain edge", counter('1ms'), true],
    ]) {
      it(`are unique behind ${behind}, and equal on a replay in other batches`, async () => {
        const tries = [new Map(), new Map()];
        let seen = tries[0];
        const note = (message) => void seen.set(message.text(), message.id);
        await bench.start(line([source(), vertex, map('note', note), sink()], { into: { note: { chain } } }));
        const step = chain ? vertex.name : 'note';
        // Nothing that the first try has seen is committed.
        bench.world.intercept = ({ kind, id }, perform) =>
          kind === 'commit' && id.vertex === step && seen.size > 0 ? new Promise(() => {}) : perform();
        for (const time of numbers(6)) {
          bench.sendTimes([time]);
          await bench.pass(300);
        }
        bench.node.crash();
        bench.world.intercept = (_request, perform) => perform();
        seen = tries[1];
        await bench.restart();
        await bench.pass(1000);
        expect(new Set(seen.values()).size).to.equal(seen.size).and.to.be.at.least(5);
        expect([...tries[0]]).to.deep.equal([...seen]);
      });
    }
  });

  it('drops what has used up its retries under onFailure: drop', async () => {
    const picky = (message) => (message.json() === 1 ? expect.fail('no') : pass(message));
    await bench.start(line([source(), map('work', picky, {}, { retryStrategy: { onFailure: 'drop' } }), sink()]));
    bench.send(numbers(3));
    expect(await bench.finish()).to.deep.equal({ kind: 'ended' });
    expect(bench.values()).to.deep.equal([0, 2]);
    expect(bench.status('work')).to.include({ read: 3, written: 2, dropped: 1, failed: 1 });
  });

  it('halts a chained vertex with state that is given the keys of another partition', async () => {
    const rekey = (message) => ({ value: message, keys: [`key-${message.json()}`] });
    const vertices = [source(), map('rekey', rekey, { partitions: 2 }), map('work', counted), sink()];
    await bench.start(line(vertices, { ordered, into: { work: { chain: true } } }));
    bench.send(numbers(10));
    expect((await bench.finish()).problems[0]).to.match(/"work" halted.*belong to partition 1.*Take "chain" off/);
  });
});
