import { get } from 'node:http';
import { expect } from 'chai';
import { jsonLines } from '../src/inspect/json-lines.js';
import { until } from '../test/support/basics.js';
import { kafkaBrokers } from './support/kafka.js';
import { killAll, millrace, Pipeline } from './support/pipeline.js';

const STEERING = 'x\x1b[2J\x9b\u202e\n';
const HANDLER = `export default (message, { state }) => {
  const { id, text, binary } = message.json();
  state.set({ id, text });
  return { value: binary ? Buffer.of(0xff, 0) : text ?? String(id) };
};`;

for (const where of ['embedded', 'on Kafka, with two nodes']) {
  describe(`tail and state, ${where}`, function () {
    this.timeout(180_000);
    let pipeline, node, admin;
    let fed = 0;
    const feed = (records) => pipeline.feed(records.map((record) => ({ id: fed++, ...record })));
    const drained = () => until('all is written', async () => (await node.vertex('out')).read === fed);

    /** Resolves once every partition is being read, which only a message can show. */
    async function follow(query) {
      const over = new AbortController();
      const response = await fetch(`http://${admin}/api/v1/data/tail?${query}`, { signal: over.signal });
      const events = [];
      (async () => {
        for await (const event of jsonLines(response)) events.push(event);
      })().catch(() => {});
      await until('the tail reads', () => (feed([{ key: 'a' }]), events.some(({ kind }) => kind === 'message')));
      return { events, stop: () => over.abort() };
    }

    before(async function () {
      pipeline = new Pipeline(where === 'embedded' ? undefined : await kafkaBrokers(this));
      pipeline.write('keep.js', HANDLER);
      pipeline.write('in.jsonl', '');
      const source = { name: 'in', source: { file: { path: 'in.jsonl', follow: true }, keyBy: ['key'] } };
      const keep = { name: 'keep', partitions: 2, udf: { handler: './keep.js' } };
      // On Kafka the node that is asked runs nothing itself.
      const vertices = [source, keep, { name: 'out', sink: { blackhole: {} } }].map((vertex) => ({
        ...vertex,
        node: 'a',
      }));
      pipeline.define(vertices, { ordered: { enabled: true } });
      node = pipeline.start('a', ['--threads', '1']);
      admin = await node.admin();
      if (pipeline.brokers) admin = await (node = pipeline.start('b', ['--threads', '1'])).admin();
      await until('it runs', async () => (await node.status()).phase === 'Running', 120_000);
    });
    afterEach(function () {
      if (this.currentTest.state === 'failed') console.log(`Exit status ${node.exitCode}. ${node.log}`);
    });
    after(killAll);

    it("prints messages and state so that users' text cannot steer the terminal", async () => {
      const tail = millrace(['tail', 'keep', '--side', 'output', '--key', STEERING, '-n', '2', '--admin', admin]);
      await until('it follows', () => tail.log.includes('Following the output of "keep"'));
      await until('it has seen two', () => {
        if (tail.exitCode === null) feed([{ key: 'other' }, { key: STEERING, text: STEERING }]);
        return tail.exitCode !== null;
      });
      expect(await tail.exited).to.equal(0);
      const escaped = 'x\\u001b[2J\\u009b\\u202e';
      const line = `keep → out[0] ["${escaped}\\n"] ${escaped}\\u000a`;
      expect(tail.out.split('\n').map((each) => each.replace(/^\S+ /, ''))).to.eql([line, line, '']);

      await drained();
      const state = await pipeline.call('state', 'keep', STEERING, '--admin', admin);
      expect(JSON.parse(state.out)).to.eql({ id: fed - 1, text: STEERING });
      expect(state.out).to.match(/^[ -~\n]+$/);
    });

    it('shows each message once and in order, cuts long values and encodes bytes', async () => {
      const { events, stop } = await follow('vertex=out&bytes=7');
      await drained();
      const ids = Array.from({ length: 50 }, (_, index) => String(fed + index));
      feed([...ids.map(() => ({ key: 'a' })), { key: 'a', text: 'ééééé' }, { key: 'a', binary: true }]);
      await until('the last has come', () => events.at(-1).encoding === 'base64');
      stop();
      expect(events.slice(-52).map(({ value }) => value)).to.eql([...ids, 'ééé', '/wA=']);
      expect(events.at(-2)).to.include({ cut: true, sizeBytes: 10, from: 'keep', to: 'out' });
    });

    it('counts what it skips, and a client that reads nothing holds nothing up', async () => {
      const stalled = await new Promise((resolve) => get(`http://${admin}/api/v1/data/tail?vertex=in`, resolve));
      const { events, stop } = await follow('vertex=out&rate=5&bytes=1');
      feed(Array.from({ length: 200 }, () => ({ key: 'a', text: 'x'.repeat(50_000) })));
      await drained();
      await until('it has skipped, or was overtaken', () => events.some(({ kind }) => /skipped|gap/.test(kind)));
      stop();
      stalled.destroy();
    });

    it('refuses what it cannot do, and frees a tail whose client has gone', async () => {
      const call = (route, init) => fetch(`http://${admin}/api/v1/data/${route}`, init);
      for (const route of ['tail?vertex=nope', 'tail?vertex=in&rate=0', 'tail?vertex=in&side=x', 'state?vertex=out']) {
        expect((await call(route)).status, route).to.equal(400);
      }
      expect((await call('tail?vertex=in', { method: 'HEAD' })).status).to.equal(200);
      const open = [];
      const openOne = async () => {
        const response = await call('tail?vertex=in');
        return response.ok && open.push(response);
      };
      await until('eight are open', async () => (await openOne()) === 8);
      expect((await call('tail?vertex=in')).status).to.equal(429);
      await open.pop().body.cancel();
      await until('another may open', openOne);

      node.kill('SIGTERM');
      expect(await node.exited).to.equal(0);
    });
  });
}
