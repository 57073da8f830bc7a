import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { evaluate, parseTime, testPipeline } from '../../cli/testing/index.js';

const example = (name) => new URL(`../../config/${name}/topology.json`, import.meta.url);
const json = (messages) => messages.map((message) => message.json());
const refusal = (promise) =>
  promise.then(
    () => expect.fail('it did not reject'),
    (error) => error.message,
  );
const line = (udf, more = {}, edges = []) => ({
  metadata: { name: 'test' },
  spec: {
    vertices: [
      { name: 'in', source: { http: {} } },
      { name: 'work', udf, ...more.vertex },
      { name: 'out', sink: { log: {} } },
    ],
    edges: [{ from: 'in', to: 'work' }, { from: 'work', to: 'out' }, ...edges],
    ...more.spec,
  },
});
const counting = { builtin: { name: 'count' }, groupBy: { window: { fixed: { length: '10s' } }, keyed: true } };

describe('the test driver', () => {
  it('runs a topology file with its handler file, and keeps state through a crash', async () => {
    const pipeline = await testPipeline(example('accounts'));
    await pipeline.send('in', { value: { account: 'A', cents: 500 } });
    pipeline.crash();
    await pipeline.send('in', { value: { account: 'A', cents: -800 } });
    expect(pipeline.outputs('out')).to.have.length(1);
    await pipeline.restart();
    expect(json(pipeline.outputs('out')).map(({ accepted }) => accepted)).to.deep.equal([true, false]);
    expect([pipeline.state('apply', 'A'), pipeline.state('apply', 'B')]).to.deep.equal([500, undefined]);
  });

  it('closes windows by the watermark of all source partitions, and shows late messages without an edge', async () => {
    const pipeline = await testPipeline(line(counting, { vertex: { partitions: 3 } }), { sourcePartitions: { in: 2 } });
    const at = (eventTime, partition) => ({ value: eventTime, keys: ['k'], eventTime, partition });
    await pipeline.send('in', at(1000, 0), at(2000, 1), at(15_000, 0));
    expect(pipeline.outputs('out')).to.have.length(0);
    await pipeline.advanceWatermark(10_000);
    expect(pipeline.outputs('out').map(({ eventTime }) => eventTime)).to.deep.equal([9999]);
    await pipeline.restart();
    await pipeline.send('in', at(3000, 1));
    expect(json(pipeline.late('work'))).to.deep.equal([3000]);
    await pipeline.end();
    expect(pipeline.outputs('out').map(({ eventTime }) => eventTime)).to.deep.equal([9999, 19_999]);
    expect(pipeline.status().phase).to.equal('Ended');
    expect(pipeline.status().vertices.map(({ name }) => name)).to.deep.equal(['in', 'work', 'out']);
    expect(await refusal(pipeline.send('in', at(1, 0)))).to.include('restart()');
  });

  it('lets a source fall idle when the clock advances', async () => {
    const watermark = { idleSource: { threshold: '10s', incrementBy: '5s', stepInterval: '1s' } };
    const pipeline = await testPipeline(line(counting, { spec: { watermark } }));
    await pipeline.send('in', { value: 1 });
    expect(pipeline.outputs('out')).to.have.length(0);
    await pipeline.advanceClock('20s');
    expect(pipeline.outputs('out')).to.have.length(1);
  });

  it('skips a year at once', async () => {
    const pipeline = await testPipeline(line({ builtin: { name: 'cat' } }), { startTime: '2001-01-01T00:00:00Z' });
    await pipeline.advanceClock('8760h');
    await pipeline.send('in', { value: 1 });
    expect(new Date(pipeline.outputs('out')[0].eventTime).getUTCFullYear()).to.equal(2002);
  });

  const slow = {
    promise: async (message) => (await sleep(15), { value: message }),
    stream: async function* (message) {
      await sleep(15);
      yield { value: message };
    },
    batch: { batch: async (messages) => (await sleep(15), messages.map((value) => ({ value }))) },
  };
  for (const [kind, handler] of Object.entries(slow)) {
    it(`waits for a real timer in a ${kind} handler, while the clock stands still`, async () => {
      const pipeline = await testPipeline(line({ handler }));
      const before = pipeline.now();
      await Promise.all([pipeline.send('in', { value: 1 }), pipeline.send('in', { value: 2 })]);
      expect(json(pipeline.outputs('out'))).to.deep.equal([1, 2]);
      expect(pipeline.now() - before).to.be.below(2000);
    });
  }

  it('waits for slow retries, and shows dead letters', async () => {
    const udf = { handler: () => expect.fail('no luck'), retryStrategy: { backoff: { steps: 2, interval: '5s' } } };
    const pipeline = await testPipeline(line(udf, {}, [{ from: 'work', to: 'out', carries: 'failed' }]));
    await pipeline.send('in', { value: 1 });
    expect(pipeline.failed('work')[0].headers).to.include({
      'x-millrace-error': 'no luck',
      'x-millrace-attempts': '3',
    });
  });

  it('rejects at a halt, and goes on from that message after a restart', async () => {
    let mended = false;
    const handler = (message) => (mended ? { value: message } : expect.fail('broken'));
    const pipeline = await testPipeline(line({ handler }));
    expect(await refusal(pipeline.send('in', { value: 1 }))).to.match(/"work" halted.*broken/);
    mended = true;
    await pipeline.restart();
    expect(json(pipeline.outputs('out'))).to.deep.equal([1]);
  });

  it('sets side inputs, and puts a function in the place of a container', async () => {
    const container = { image: 'rates' };
    const sideInputs = [{ name: 'rate', container, trigger: { schedule: '@hourly' } }];
    const topology = line({ container }, { vertex: { sideInputs: ['rate'] }, spec: { sideInputs } });
    expect(await refusal(testPipeline(topology))).to.include('"work" under "handlers"');
    const work = (message, { sideInput }) => ({ value: message.json() * Number(sideInput('rate')) });
    const pipeline = await testPipeline(topology, { handlers: { work } });
    await pipeline.send('in', { value: 2 });
    await pipeline.setSideInput('rate', 10);
    await pipeline.setSideInput('rate', 100);
    await pipeline.restart();
    await pipeline.send('in', { value: 2 });
    expect(json(pipeline.outputs('out'))).to.deep.equal([20, 200]);
  });

  it('names what there is when a name is wrong', async () => {
    const pipeline = await testPipeline(line(counting));
    expect(() => pipeline.outputs('work')).to.throw('There is no sink "work". The topology has: "out".');
    expect(await refusal(pipeline.send('in', { value: 1, partition: 1 }))).to.include('sourcePartitions');
  });

  it('evaluates expressions and parses times', () => {
    expect(evaluate('json(payload).a + 1', '{"a":2}')).to.equal(3);
    expect(parseTime('1970-01-01T00:00:01Z')).to.equal(1000);
  });
});
