import { expect } from 'chai';
import { HaltError } from '../../src/errors.js';
import { Bench, counter, line, map, numbers, ordered, pass, sink, source } from './support.js';

// Of two partitions, these keys go to different ones.
const keyed = (n) => ({ keys: [n % 2 === 0 ? 'a' : 'd'] });

describe('halting', () => {
  let bench;
  let broken;
  const work = (message) => (broken && message.json() === 4 ? expect.fail('broken') : pass(message));
  beforeEach(() => {
    bench = new Bench();
    broken = true;
  });
  afterEach(() => bench.world.close());

  async function expectMendable(count) {
    broken = false;
    await bench.restart();
    expect(await bench.finish()).to.deep.equal({ kind: 'ended' });
    expect(bench.values()).to.have.members(numbers(count));
  }

  for (const chain of [false, true]) {
    it(`stops one partition${chain ? ' of a chained vertex' : ''} at the message, while the other goes on`, async () => {
      const vertices = [source(), map('before', pass, { partitions: 2 }), map('work', work, { partitions: 2 }), sink()];
      await bench.start(line(vertices, { ordered, into: { work: { chain } } }));
      bench.send(numbers(10), keyed);
      const { kind, problems } = await bench.finish();
      expect(kind).to.equal('halted');
      expect(problems).to.have.length(1);
      expect(problems[0]).to.match(/Vertex "work" halted at message .* after 6 attempts: broken/);
      expect(bench.values()).to.have.members([0, 2, 1, 3, 5, 7, 9]);
      await expectMendable(10);
    });
  }

  it('ends the run when all else is blocked behind a full buffer', async () => {
    const vertices = [source(), map('before', pass), map('work', work), sink()];
    await bench.start(line(vertices, { ordered, limits: { bufferMaxLength: 10 } }));
    bench.send(numbers(100));
    expect((await bench.finish()).kind).to.equal('halted');
    expect(bench.values()).to.deep.equal(numbers(4));
    expect(bench.status('in').read).to.be.below(50);
    await expectMendable(100);
  });

  it('closes no window early', async () => {
    await bench.start(line([source(), map('work', work), counter(), sink()]));
    bench.sendTimes(numbers(10));
    expect((await bench.finish()).kind).to.equal('halted');
    expect(bench.values()).to.deep.equal([]);
  });

  it('keeps a node with a live source running, as Degraded', async () => {
    await bench.start(line([{ name: 'in', source: { http: {} } }, map('work', work), sink()]));
    bench.send([4]);
    await bench.pass(10_000);
    expect([bench.node.ending, bench.node.running.status().phase]).to.deep.equal([undefined, 'Degraded']);
  });

  it('backs off from an input that always fails, and gives up in the end', async () => {
    let reads = 0;
    bench.world.intercept = async ({ kind }, perform) => {
      if (kind !== 'source') return perform();
      reads++;
      throw new Error('no route to the source');
    };
    await bench.start(line([source(), sink()]));
    expect((await bench.finish(120_000))?.problems[0]).to.include('no route to the source');
    expect(reads).to.be.below(25);
  });

  it('halts when frames are gone from a buffer', async () => {
    bench.world.intercept = ({ kind }, perform) =>
      kind === 'read' ? Promise.reject(new HaltError('frames have been deleted')) : perform();
    await bench.start(line([source(), sink()]));
    expect(await bench.finish()).to.deep.equal({ kind: 'halted', problems: ['frames have been deleted'] });
  });

  it('does not halt for frames that a later owner has finished and trimmed', async () => {
    await bench.start(line([source(), sink()]));
    await bench.pass(500);
    const zombie = bench.node;
    // Its next read stays on its way until the frames are gone.
    let arrive;
    const delay = new Promise((resolve) => (arrive = resolve));
    bench.world.intercept = ({ kind }, perform, node) =>
      kind === 'read' && node === zombie ? delay.then(perform) : perform();
    bench.send([0]);
    await bench.pass(1000);
    zombie.life.freeze();
    const notice = bench.world.cluster.expel('node');
    bench.addNode('other');
    bench.send([1]);
    await bench.pass(5000);
    arrive();
    zombie.life.thaw();
    await bench.pass(2000);
    expect(bench.status('out').partitions[0].phase).to.not.equal('halted');
    notice();
    expect(await bench.finish()).to.deep.equal({ kind: 'ended' });
    expect(bench.values()).to.deep.equal([0, 1]);
  });
});
