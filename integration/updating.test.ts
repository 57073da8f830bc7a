import { expect } from 'chai';
import { until } from '../test/support/basics.js';
import { useKafka } from './kafka-data/fixture.js';
import { fileSink, killAll, Pipeline } from './support/pipeline.js';

const KEYS = 32;
const ORDERED = { ordered: { enabled: true } };
const fileSource = { name: 'in', source: { file: { path: 'in.jsonl', follow: true }, keyBy: ['key'] } };
const counter = { name: 'count', partitions: 8, udf: { handler: './count.ts' } };
const counting = (version) => `export default (message, { state }) => {
  state.set((state.get() ?? 0) + 1);
  return { value: { ...message.json(), count: state.get(), version: ${version}, atMs: Date.now() } };
};`;

describe('a running pipeline', function () {
  this.timeout(400_000);
  afterEach(killAll);

  async function command(pipeline, node, status, ...words) {
    const result = await pipeline.call(...words, '--admin', await node.admin());
    expect(result.status, result.log).to.equal(status);
    return result;
  }

  it('rolls back a handler that does not load, and is not given it again by a restart', async () => {
    const pipeline = new Pipeline();
    pipeline.define([fileSource, { ...counter, partitions: 1 }, fileSink('out')], ORDERED);
    pipeline.write('count.ts', counting(1));
    pipeline.feed([{ key: 'a' }]);
    const node = pipeline.start();
    await until('it is written', () => pipeline.lines().length === 1);
    pipeline.write('count.ts', `throw new Error('no start');${counting(2)}`);
    const { out, log } = await command(pipeline, node, 1, 'apply', 'topology.json');
    expect(out).to.include('handler count.ts: changed');
    expect(log).to.include('rolled back to version 1').and.include('no start');
    await node.kill9();
    pipeline.feed([{ key: 'a' }]);
    expect((await pipeline.run(0, ['--to-end'])).log).to.include('runs the stored version 1');
    pipeline.write('count.ts', counting(3));
    pipeline.feed([{ key: 'a' }]);
    await pipeline.run(0, ['--to-end']);
    expect(pipeline.read().map(({ count, version }) => [count, version])).to.eql([
      [1, 1],
      [2, 1],
      [3, 3],
    ]);
  });

  async function removesOnlyWhenDrained(pipeline) {
    const source = { name: 'in', source: { file: { path: 'in.jsonl' } } };
    const withMap = [source, { name: 'map', udf: { handler: './map.ts' } }, fileSink('out')];
    const run = (vertices, status) => (pipeline.define(vertices, ORDERED), pipeline.run(status, ['--threads', '1']));
    pipeline.write(
      'map.ts',
      'export default (m) => { if (m.json() === 2) throw new Error("two"); return { value: m.value }; };',
    );
    pipeline.feed([1, 2, 3]);
    await run(withMap, 1);
    expect((await run([source, fileSink('out')], 2)).log).to.include('2 message(s) wait for "map"');
    pipeline.write('map.ts', 'export default ({ value }) => ({ value });');
    await run(withMap, 0);
    pipeline.feed([4]);
    await run([source, fileSink('out')], 0);
    expect(pipeline.read()).to.eql([1, 2, 3, 4]);
  }

  it('loses a vertex between runs only once that is mended and drained', () => removesOnlyWhenDrained(new Pipeline()));

  /** `feed` adds numbers to the source. */
  async function replaysOnce(pipeline, feed) {
    await feed([0, 1, 2, 3]);
    let node = pipeline.start();
    await until('all is written', () => pipeline.lines().length === 4, 120_000);
    expect((await command(pipeline, node, 2, 'replay', '--from', '2', '--yes')).log).to.include('millrace pause');
    expect((await command(pipeline, node, 0, 'pause')).out).to.include('all drained');
    await feed([4]);
    expect((await command(pipeline, node, 0, 'replay', '--from', '2', '--yes')).out).to.include(
      'what was written stays',
    );
    await node.kill9();
    node = pipeline.start();
    await until('it is still paused', async () => (await node.status()).phase === 'Paused');
    await command(pipeline, node, 0, 'resume');
    await until('the replay is written', () => pipeline.lines().length >= 7, 120_000);
    await node.kill9();
    await feed([5]);
    await pipeline.run(0, ['--to-end']);
    expect(pipeline.read()).to.eql([0, 1, 2, 3, 2, 3, 4, 5]);
  }

  it('replays a file once, through crashes before and after', async () => {
    const pipeline = new Pipeline();
    pipeline.define([{ name: 'in', source: { file: fileSource.source.file } }, fileSink('out')]);
    await replaysOnce(pipeline, (numbers) => pipeline.feed(numbers));
  });

  describe('on Kafka', () => {
    const kafka = useKafka();

    it('loses a vertex between runs only once that is mended and drained', () =>
      removesOnlyWhenDrained(new Pipeline(kafka.brokers)));

    it('replays a topic once, through crashes before and after', async function () {
      const { topic } = await kafka.createTopic();
      const pipeline = new Pipeline(kafka.brokers);
      const source = { kafka: { topic, config: 'auto.offset.reset: earliest' } };
      pipeline.define([{ name: 'in', source }, fileSink('out')]);
      await replaysOnce(pipeline, (numbers) => kafka.kcat(this, ['-P', '-t', topic], `${numbers.join('\n')}\n`));
    });

    it('is updated on three nodes under load, two partitions at a time, with every key whole and in order', async () => {
      const pipeline = new Pipeline(kafka.brokers);
      pipeline.define([fileSource, counter, fileSink('out')], ORDERED);
      pipeline.write('count.ts', counting(1));
      const nodes = ['a', 'b', 'c'].map((id) =>
        pipeline.start(id, ['--threads', '1'], { MILLRACE_SESSION_TIMEOUT_MS: '30000' }),
      );
      await until(
        'three nodes run',
        async () => {
          const { phase, vertices } = await nodes[0].status();
          return phase === 'Running' && new Set(vertices[1].partitions.map(({ node }) => node)).size === 3;
        },
        180_000,
      );
      let rounds = 0;
      const feed = () => {
        rounds++;
        pipeline.feed(Array.from({ length: KEYS }, (_, key) => ({ key: `k${key}`, number: rounds })));
      };
      const load = setInterval(feed, 50);
      let mostDown = 0;
      try {
        await until('output flows', () => pipeline.lines().length >= KEYS);
        pipeline.write('count.ts', counting(2));
        let applied = false;
        const applying = command(pipeline, nodes[1], 0, 'apply', 'topology.json').finally(() => (applied = true));
        const watch = async () => {
          const { partitions } = await nodes[0].vertex('count');
          mostDown = Math.max(mostDown, partitions.filter(({ phase }) => phase !== 'running').length);
          return applied;
        };
        await Promise.all([applying, until('it is applied', watch, 180_000)]);
      } finally {
        clearInterval(load);
      }
      feed();
      await until('all is written', () => pipeline.lines().length >= rounds * KEYS, 120_000);
      const rows = pipeline.read();
      const expected = Array.from({ length: rounds }, (_, index) => [index + 1, index + 1]);
      let longestPauseMs = 0;
      for (let key = 0; key < KEYS; key++) {
        const own = rows.filter((row) => row.key === `k${key}`);
        expect(own.map(({ number, count }) => [number, count])).to.eql(expected);
        expect(own.map(({ version }) => version).join('')).to.match(/^1+2+$/);
        longestPauseMs = Math.max(longestPauseMs, ...own.slice(1).map(({ atMs }, index) => atMs - own[index].atMs));
      }
      expect(mostDown).to.be.at.most(2);
      console.log(
        `      ${rows.length} messages, ${mostDown} down at most, longest pause of a key ${longestPauseMs} ms`,
      );
    });
  });
});
