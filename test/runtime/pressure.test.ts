import { expect } from 'chai';
import { Bench, line, map, numbers, ordered, pass, sink, source } from './support.js';

const LIMIT = 10;
const limits = { bufferMaxLength: LIMIT, bufferUsageLimit: 100 };

describe('back pressure', () => {
  let bench;
  beforeEach(() => (bench = new Bench()));
  afterEach(() => bench.world.close());

  it('bounds what waits for a slow vertex, and loses nothing', async () => {
    let [sent, done, most] = [0, 0, 0];
    const handler = (message) => ((most = Math.max(most, ++sent - done)), pass(message));
    const slow = async (message) => (await bench.sleep(7), done++, pass(message));
    const vertices = [source('in', { transformer: { handler } }), map('slow', slow, { limits }), sink()];
    await bench.start(line(vertices, { ordered }));
    bench.send(numbers(300));
    await bench.pass(500);
    expect(bench.status('in').pending).to.be.above(150);
    await bench.finish();
    expect(bench.values()).to.deep.equal(numbers(300));
    expect(most).to.be.within(LIMIT, 2 * LIMIT);
  });

  it('discards and counts the latest under discardLatest, and takes more once there is room', async () => {
    const slow = async (message) => (await bench.sleep(100), pass(message));
    const into = { slow: { onFull: 'discardLatest' } };
    await bench.start(line([source(), map('slow', slow, { limits }), sink()], { ordered, into }));
    bench.send(numbers(50));
    await bench.pass(2000);
    bench.send([50]);
    await bench.finish();
    expect(bench.values()).to.deep.equal([...numbers(LIMIT), 50]);
    expect(bench.status('in').dropped).to.equal(40);
  });

  it('takes no empty buffer for full while its reader is still starting', async () => {
    await bench.start(line([source(), sink('out', { limits })], { into: { out: { onFull: 'discardLatest' } } }));
    for (const n of numbers(2 * LIMIT)) {
      bench.send([n]);
      await bench.pass(50);
    }
    bench.world.intercept = async ({ kind, id }, perform) => {
      if (kind === 'claim' && id.vertex === 'out') await bench.sleep(1000);
      return perform();
    };
    await bench.restart();
    await bench.pass(500);
    bench.send([2 * LIMIT]);
    await bench.finish();
    expect(bench.values()).to.deep.equal(numbers(2 * LIMIT + 1));
  });
});
