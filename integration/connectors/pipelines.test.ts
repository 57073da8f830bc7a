import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { until } from '../../test/support/basics.js';
import { sharedPath } from '../../test/support/shared.js';
import { fileSink, killAll, Pipeline } from '../support/pipeline.js';

const numbers = (count) => Array.from({ length: count }, (_, index) => index + 1);
const DAY_MS = 86_400_000;

describe('whole pipelines', function () {
  this.timeout(180_000);
  afterEach(killAll);

  it('loses and repeats nothing of a source handler with splits that is killed mid-stream', async () => {
    const pipeline = new Pipeline();
    pipeline.write(
      'source.mjs',
      `export default {
        splits: () => ['north', 'south'],
        read(done = 0, { split, limit, config }) {
          const ids = Array.from({ length: Math.min(limit, config.count - done) }, (_, index) => done + index + 1);
          const records = ids.map((id) => ({ value: { split, id }, keys: [split], position: id }));
          return { records, pending: config.count - done - ids.length, end: ids.length === 0 };
        },
      };`,
    );
    const source = { udsource: { handler: './source.mjs', config: { count: 6000 } } };
    pipeline.define([{ name: 'in', source, limits: { rateLimit: { min: 130, max: 130 } } }, fileSink('out')]);
    const node = pipeline.start();
    await until('both splits flow', () => new Set(pipeline.read().map(({ split }) => split)).size === 2);
    await until('a backlog is shown', async () => (await node.vertex('in')).pending > 0);
    await node.kill9();
    expect(pipeline.lines().length).to.be.below(12_000);
    pipeline.define([{ name: 'in', source }, fileSink('out')]);
    await pipeline.run();
    for (const name of ['north', 'south']) {
      expect(pipeline.read().flatMap(({ split, id }) => (split === name ? id : []))).to.eql(numbers(6000));
    }
  });

  it('limits a chained vertex by its own messages, and does not take that wait for idleness', async () => {
    const pipeline = new Pipeline();
    pipeline.write(
      'handlers.mjs',
      `export const fivefold = (message) => Array(5).fill({ value: message });
      export const clocked = () => ({ value: Date.now() });`,
    );
    pipeline.feed(numbers(40).map((id) => ({ at: `2024-01-01T00:00:00.0${id + 10}Z` })));
    const source = {
      file: { path: 'in.jsonl', follow: true },
      eventTime: 'at',
      transformer: { handler: './handlers.mjs#fivefold' },
    };
    const groupBy = { window: { fixed: { length: '100ms' } } };
    pipeline.define(
      [
        { name: 'in', source },
        { name: 'slow', udf: { handler: './handlers.mjs#clocked' }, limits: { rateLimit: { min: 100, max: 100 } } },
        { name: 'count', udf: { builtin: { name: 'count' }, groupBy } },
        fileSink('times'),
        fileSink('out'),
      ],
      {
        watermark: { idleSource: { threshold: '100ms', incrementBy: '100ms' } },
        edges: [
          { from: 'in', to: 'slow', chain: true },
          { from: 'slow', to: 'times' },
          { from: 'slow', to: 'count' },
          { from: 'count', to: 'out' },
        ],
      },
    );
    await pipeline.start().admin();
    await until('the window closes', () => pipeline.lines().length > 0);
    expect(pipeline.read().map(({ count }) => count)).to.eql([200]);
    await until('all times are written', () => pipeline.lines('times').length === 200);
    const times = pipeline.read('times');
    // Of 200 messages at 100 a second, only the burst and the last input's outputs need not wait.
    expect(times.at(-1) - times[0]).to.be.at.least(1500);
  });

  it("resumes a rate limit's ramp from the checkpoint", async () => {
    const pipeline = new Pipeline();
    const define = (rampUpDuration) => {
      const limits = { rateLimit: { min: 1, max: 100_000, rampUpDuration, resumedRampUp: true, ttl: '1h' } };
      pipeline.define([{ name: 'in', source: { file: { path: 'in.jsonl' } }, limits }, fileSink('out')]);
    };
    define('100ms');
    pipeline.feed(numbers(10));
    await pipeline.run();
    // From its minimum, this ramp would need hours for these records.
    define('100000h');
    pipeline.feed(numbers(20_000));
    await pipeline.run();
    expect(pipeline.read()).to.eql([...numbers(10), ...numbers(20_000)]);
  });

  it('sends what does not fit the JSON Schema down the failed edge, with the reason', async () => {
    const pipeline = new Pipeline();
    pipeline.write(
      'order.json',
      JSON.stringify({ type: 'object', required: ['id'], properties: { id: { type: 'integer' } } }),
    );
    pipeline.write('in.jsonl', '{"id":1}\n{"id":"two"}\n{}\n{"id":\n{"id":5}\n');
    const dead = { name: 'dead', sink: { file: { path: 'dead.jsonl', format: 'envelope' } } };
    pipeline.define(
      [{ name: 'in', source: { file: { path: 'in.jsonl' }, schema: 'order.json' } }, fileSink('out'), dead],
      {
        edges: [
          { from: 'in', to: 'out' },
          { from: 'in', to: 'dead', carries: 'failed' },
        ],
      },
    );
    await pipeline.run();
    expect(pipeline.read()).to.eql([{ id: 1 }, { id: 5 }]);
    const letters = pipeline.read('dead');
    expect(letters.map(({ value }) => value)).to.eql([{ id: 'two' }, {}, '{"id":']);
    [/id must be integer/, /required property 'id'/, /JSON/].forEach((reason, index) => {
      expect(letters[index].headers['x-millrace-error']).to.match(reason);
      expect(letters[index].headers['x-millrace-origin']).to.include(`line ${index + 2}`);
    });
  });

  it('gives the daily means of real weather data', async function () {
    const path = sharedPath(this, 'data/weather.csv');
    const [head, ...rows] = readFileSync(path, 'utf8')
      .trim()
      .split('\n')
      .map((line) => line.split(','));
    const days = new Map();
    for (const row of rows) {
      const [origin, time, pressure] = ['origin', 'time_hour', 'pressure'].map((name) => row[head.indexOf(name)]);
      const key = `${origin} ${Math.floor(Date.parse(time) / DAY_MS) * DAY_MS}`;
      days.set(key, [...(days.get(key) ?? []), pressure]);
    }
    const pipeline = new Pipeline();
    const udf = {
      builtin: { name: 'mean', kwargs: { field: 'pressure' } },
      groupBy: { keyed: true, window: { fixed: { length: '24h' } } },
    };
    pipeline.define(
      [
        { name: 'in', source: { file: { path }, keyBy: ['origin'], eventTime: 'time_hour' } },
        { name: 'mean', partitions: 2, udf },
        fileSink('out'),
      ],
      // The file holds one airport after another, so its time goes back by months.
      { watermark: { maxDelay: '9000h' } },
    );
    await pipeline.run();
    const results = pipeline.read();
    expect(results.map(({ keys, start }) => `${keys[0]} ${start}`).sort()).to.eql([...days.keys()].sort());
    for (const { keys, start, mean, count, skipped } of results) {
      const cells = days.get(`${keys[0]} ${start}`);
      const values = cells.filter((cell) => cell !== 'NA').map(Number);
      expect([count, skipped]).to.eql([values.length, cells.length - values.length]);
      expect(mean).to.equal(values.length === 0 ? null : values.reduce((sum, value) => sum + value) / values.length);
    }
    expect(results.some(({ skipped }) => skipped > 0)).to.equal(true);
  });

  it('logs and discards what a generator makes', async () => {
    const pipeline = new Pipeline();
    pipeline.define(
      [
        { name: 'in', source: { generator: { rpu: 10, duration: '10ms', count: 25, keyCount: 2, value: 7 } } },
        { name: 'shown', sink: { log: {} } },
        { name: 'gone', sink: { blackhole: {} } },
      ],
      {
        edges: [
          { from: 'in', to: 'shown' },
          { from: 'in', to: 'gone', chain: true },
        ],
      },
    );
    const { log, out } = await pipeline.run();
    const lines = log
      .split('\n')
      .filter((line) => line.includes('Payload - '))
      .map((line) => JSON.parse(line).msg);
    expect(lines.map((line) => /"value":7} Keys - (\S+) EventTime - \d+/.exec(line)?.[1])).to.eql(
      numbers(25).map((id) => `key-${(id - 1) % 2}`),
    );
    expect(out).to.match(/^gone +25 +25 +0 +0 +0$/m);
  });
});
