/** What a release has stored must open in every later one. The fixtures never change: a new format adds its own. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { FrameDecoder } from '../src/message/frame-decoder.js';
import { ownCluster } from './support/kafka.js';
import { killAll, Pipeline, root } from './support/pipeline.js';

const fixture = (name) => join(root, 'integration/fixtures/v1', name);
const inOrder = (rows) => rows.map((row) => JSON.stringify(row)).sort();

function sums(events, windowOf) {
  const windows = new Map();
  for (const event of events) {
    const name = `${event.key} ${windowOf(event)}`;
    windows.set(name, [...(windows.get(name) ?? []), event]);
  }
  return [...windows.values()].map((own) => ({
    own,
    key: own[0].key,
    sum: own.reduce((sum, it) => sum + it.count, 0),
  }));
}

function unpack(name) {
  const pipeline = new Pipeline();
  execFileSync('tar', ['-xzf', fixture(name), '--no-same-owner', '-C', pipeline.folder]);
  return pipeline;
}

async function finish(pipeline) {
  await pipeline.run(0, ['--data', 'data'], { MENDED: 'yes' });

  const events = pipeline.read('in').map((event) => ({ ...event, count: Math.floor(event.id / 5) + 1 }));
  const minuteOf = ({ at }) => at - (at % 60_000);
  const fixed = sums(events, minuteOf).map(({ own, key, sum }) => ({
    key,
    start: minuteOf(own[0]),
    end: minuteOf(own[0]) + 60_000,
    sum,
  }));
  expect(inOrder(pipeline.read('fixed'))).to.deep.equal(inOrder(fixed));
  // The input pauses for a minute after each hundred events.
  const bursts = sums(events, ({ id }) => Math.floor(id / 100));
  const sessions = bursts.map(({ own, key, sum }) => ({ key, start: own[0].at, end: own.at(-1).at + 30_000, sum }));
  expect(inOrder(pipeline.read('session'))).to.deep.equal(inOrder(sessions));
  const byKey = (rows) => rows.toSorted((a, b) => a.key.localeCompare(b.key));
  expect(byKey(pipeline.read('sorted'))).to.deep.equal(byKey(events));
}

describe('what format version 1 stored', function () {
  this.timeout(120_000);
  afterEach(killAll);

  it('finishes a run that halted with state, open windows and a half-read frame', async () => {
    await finish(unpack('halted-run.tar.gz'));
  });

  it("finishes the same run from a broker's topics alone", async function () {
    const pipeline = unpack('halted-run-on-kafka.tar.gz');
    const cluster = await ownCluster(this, { data: pipeline.path('broker') });
    pipeline.brokers = cluster.brokers;
    try {
      // Starting afresh would give the same results, but under other ids.
      const halted = await pipeline.run(1, ['--data', 'data']);
      expect(halted.log).to.contain('halted at message baf20a9ad9eaa149-number-1-90-0');
      await finish(pipeline);
    } finally {
      cluster.destroy();
    }
  });

  it('reads a frame with every field in use', () => {
    const frame = new FrameDecoder(readFileSync(fixture('frame.avro')));
    const barrier = {
      partition: 3,
      offset: 7,
      messages: 90,
      watermark: 1700000001000,
      idle: false,
      run: 2,
      ended: true,
    };
    expect(JSON.parse(JSON.stringify(frame.header))).to.deep.equal({
      version: 1,
      vertex: 'in',
      barrier: { ...barrier, newestEventTime: 1700000002000, probe: { round: 4, lastActive: 1 } },
    });
    const fields = (it) => [it.text(), it.keys, it.headers, it.eventTime, it.watermark, it.late, it.baggage];
    expect([fields(frame.next()), fields(frame.next()), frame.left]).to.deep.equal([
      [
        '{"n":1}',
        ['é', 'b'],
        { h: 'v' },
        1700000000000,
        1700000000500,
        true,
        { metadata: Buffer.of(1, 2), trace: 't' },
      ],
      ['', [], { h: 'v' }, -5, null, false, null],
      0,
    ]);
  });
});
