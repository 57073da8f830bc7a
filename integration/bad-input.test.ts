import { appendFileSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { freePort, until } from '../test/support/basics.js';
import { kafkaBrokers } from './support/kafka.js';
import { fileSink, killAll, Pipeline } from './support/pipeline.js';

const source = (file = {}) => ({ name: 'in', source: { file: { path: 'in.jsonl', ...file }, keyBy: ['key'] } });
const HANDLERS = `
  export const count = (message, { state }) => {
    state.set((state.get() ?? 0) + 1);
    return { value: { key: message.keys[0], count: state.get() } };
  };
  export const grow = (message) => {
    const { copies = 1, padding = 0 } = message.json();
    return Array.from({ length: copies }, () => ({ value: padding ? JSON.stringify('x'.repeat(padding)) : message }));
  };`;
const map = (name, partitions) => ({ name, partitions, udf: { handler: `./handlers.mjs#${name}` } });

describe('a pipeline that is given bad input', function () {
  this.timeout(180_000);
  afterEach(killAll);

  it('halts at a line that is not JSON, naming file and line, and goes on from it once it is mended', async () => {
    const pipeline = new Pipeline();
    pipeline.define([source(), fileSink('out')]);
    pipeline.write('in.jsonl', '{"key":1}\n\n{"key":\n{"key":3}\n');
    const { log } = await pipeline.run(1);
    expect(log).to.match(/Vertex "in" halted at .*in\.jsonl line 3/);
    expect(pipeline.read()).to.deep.equal([{ key: 1 }]);

    pipeline.write('in.jsonl', '{"key":1}\n\n{"key":2}\n{"key":3}\n');
    await pipeline.run();
    expect(pipeline.read()).to.deep.equal([{ key: 1 }, { key: 2 }, { key: 3 }]);

    pipeline.write('in.jsonl', '{"key":9}\n');
    expect((await pipeline.run(1)).log).to.match(/in\.jsonl.*(replaced|shorter|cut short)/);
    expect(pipeline.read()).to.have.length(3);
  });

  for (const where of ['embedded', 'on Kafka']) {
    it(`passes large messages, and sends unreadable and oversize ones down the failed edge, ${where}`, async function () {
      const pipeline = new Pipeline(where === 'embedded' ? undefined : await kafkaBrokers(this));
      pipeline.write('handlers.mjs', HANDLERS);
      const dead = { name: 'dead', sink: { file: { path: 'dead.jsonl', format: 'envelope' } } };
      const edges = [
        { from: 'in', to: 'grow' },
        { from: 'grow', to: 'out' },
        { from: 'in', to: 'dead', carries: 'failed' },
        { from: 'grow', to: 'dead', carries: 'failed' },
      ];
      pipeline.define([source(), map('grow', 1), fileSink('out'), dead], { edges });
      const large = { key: 'large', text: 'é'.repeat(1_000_000) };
      pipeline.feed([large, { key: 'huge', text: 'x'.repeat(5_000_000) }, { other: 1 }]);
      pipeline.feed([
        { key: 'many', copies: 20, padding: 1_000_000 },
        { key: 'wide', padding: 5_000_000 },
        { key: 'last' },
      ]);
      await pipeline.run();

      const out = pipeline.read();
      expect([out[0], out.length, out.at(-1)]).to.deep.equal([large, 22, { key: 'last' }]);
      const letters = pipeline
        .read('dead')
        .map(({ headers }) => `${headers['x-millrace-origin']}: ${headers['x-millrace-error']}`);
      expect(letters).to.have.length(3);
      expect(letters.join('\n')).to.match(/line 2: .*5,?000,?0\d\d bytes.*4,?194,?304/);
      expect(letters.join('\n')).to.match(/line 3: .*key/);
      expect(letters.join('\n')).to.match(/5000002 bytes is over limits.maxMessageBytes/);
    });

    it(`refuses another partition count under stored state, and loses none of it, ${where}`, async function () {
      const pipeline = new Pipeline(where === 'embedded' ? undefined : await kafkaBrokers(this));
      const define = (partitions) =>
        pipeline.define([source(), map('count', partitions), fileSink('out')], { ordered: { enabled: true } });
      pipeline.write('handlers.mjs', HANDLERS);
      pipeline.feed([{ key: 'a' }]);
      define(2);
      await pipeline.run();
      pipeline.feed([{ key: 'a' }]);
      define(3);
      expect((await pipeline.run(2)).log).to.match(/"count".*partition.*reset/s);
      define(2);
      await pipeline.run();
      expect(pipeline.read().map(({ count }) => count)).to.deep.equal([1, 2]);
    });
  }

  it('waits for the rest of half a line, refuses a second node on its folder, and stops cleanly', async () => {
    const pipeline = new Pipeline();
    pipeline.define([source({ follow: true }), fileSink('out')]);
    pipeline.write('in.jsonl', '{"key":1}\n{"key"');
    const node = pipeline.start();
    await until('the whole line is out', () => pipeline.read().length === 1);
    expect((await pipeline.run(2)).log).to.match(/data-a.*node/s);
    appendFileSync(pipeline.path('in.jsonl'), ':2}\n');
    await until('the rest is out', () => pipeline.read().length === 2);
    node.kill('SIGTERM');
    expect(await node.exited).to.equal(0);
    expect(node.out).to.match(/^out +2 +2 /m);
  });

  it('leaves a file alone that its sink did not write', async () => {
    const pipeline = new Pipeline();
    pipeline.define([source(), fileSink('out')]);
    pipeline.feed([{ key: 1 }]);
    pipeline.write('out.jsonl', 'somebody else wrote this\n');
    expect((await pipeline.run(1)).log).to.contain('out.jsonl');
    expect(readFileSync(pipeline.path('out.jsonl'), 'utf8')).to.equal('somebody else wrote this\n');
  });

  it('names a broker that does not answer', async () => {
    const brokers = `127.0.0.1:${await freePort()}`;
    const pipeline = new Pipeline(brokers);
    pipeline.define([source(), fileSink('out')]);
    expect((await pipeline.run(1)).log).to.contain(brokers);
  });
});
