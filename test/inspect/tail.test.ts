import { setImmediate as turn } from 'node:timers/promises';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { HaltError, UsageError } from '../../src/errors.js';
import { tailTarget } from '../../src/inspect/tail-target.js';
import { Tail } from '../../src/inspect/tail.js';
import { planOf } from '../../src/topology/load.js';
import { until } from '../support/basics.js';

describe('what a tail reads', () => {
  const cat = { builtin: { name: 'cat' } };
  let plan;
  before(async () => {
    const vertices = [
      { name: 'in', source: { generator: {} } },
      { name: 'chained', udf: cat },
      { name: 'wide', partitions: 2, udf: cat },
      { name: 'out', sink: { blackhole: {} } },
    ];
    const edges = [
      { from: 'in', to: 'chained', chain: true },
      { from: 'chained', to: 'wide' },
      { from: 'wide', to: 'out' },
    ];
    ({ plan } = await planOf({ metadata: { name: 'p' }, spec: { vertices, edges } }, '.'));
  });

  for (const [vertex, side, expected] of [
    ['wide', undefined, 'input wide0 wide1'],
    ['wide', 'output', 'output out0'],
    ['chained', undefined, 'output wide0 wide1'],
  ]) {
    it(`is "${expected}" for ${vertex}, ${side ?? 'by default'}`, () => {
      const target = tailTarget(plan, vertex, side);
      expect([target.side, ...target.buffers.map((id) => id.vertex + id.partition)].join(' ')).to.equal(expected);
    });
  }

  it("leaves out a serving pipeline's receipts", async () => {
    const vertices = [
      { name: 'in', source: { serving: {} } },
      { name: 'work', udf: cat },
      { name: 'out', sink: { serve: {} } },
    ];
    const edges = [
      { from: 'in', to: 'work' },
      { from: 'work', to: 'out' },
    ];
    const document = {
      kind: 'ServingPipeline',
      metadata: { name: 'p' },
      spec: { serving: {}, pipeline: { vertices, edges } },
    };
    const { plan: serving } = await planOf(document, '.');
    expect(serving.edges.some(({ carries }) => carries === 'receipts')).to.equal(true);
    expect(tailTarget(serving, 'in', 'output').buffers).to.eql([{ vertex: 'work', partition: 0 }]);
  });

  it('names what can be tailed instead', () => {
    expect(() => tailTarget(plan, 'in', undefined)).to.throw(UsageError, 'Tail the output of "chained".');
    expect(() => tailTarget(plan, 'out', 'output')).to.throw(UsageError, 'Tail the input of "out".');
  });
});

describe('a tail that trimming has overtaken', () => {
  it('waits for its client, says that there is a gap, and goes on from the end', async () => {
    const opened = [];
    const read = (_id, from) => {
      const reader = { from, closed: false };
      const closing = new Promise((resolve) => (reader.close = () => ((reader.closed = true), resolve([]))));
      reader.next = () => (opened.length === 1 ? Promise.reject(new HaltError('deleted')) : closing);
      return (opened.push(reader), reader);
    };
    const events = [];
    let release;
    const client = new Promise((resolve) => (release = resolve));
    const clock = { ...systemClock, after: (_delayMs, action) => systemClock.after(0, action) };
    const order = { vertex: 'v', side: 'input', buffers: [{ vertex: 'v', partition: 3 }], keys: [] };
    const over = new AbortController();
    const running = new Tail(order, { read }, clock, (sent) => (events.push(...sent), client)).run(over.signal);

    await until('the gap is sent', () => events.length === 2);
    await turn();
    expect(events[1]).to.eql({ kind: 'gap', to: 'v', partition: 3, cause: 'deleted' });
    expect(opened).to.have.length(1);
    release();
    await until('it reads again', () => opened.length === 2);
    over.abort();
    await running;
    expect(opened.map(({ from, closed }) => `${from} ${closed}`)).to.eql(['end true', 'end true']);
  });
});
