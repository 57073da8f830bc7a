import { join } from 'node:path';
import { expect } from 'chai';
import { HaltError } from '../../src/errors.js';
import { Keys } from '../../src/message/keys.js';
import { seed } from '../../test/support/basics.js';
import { projectDir, python } from '../support/tools.js';
import { AccumulatorRig } from './accumulator-rig.js';
import { Bench, kill, message, rejection, seededRandom } from './support.js';

const KEYS = [['a:b'], ['a', 'b'], [], ['']].map(Keys.of);

/** Out of order by up to 300 ms, with a silence longer than the timeout in the middle. */
function disordered(count, random) {
  return Array.from({ length: count }, (_, index) => {
    const stamp = 1000 + (index - (index % 40)) * 3 + (index < count / 2 ? 0 : 60_000);
    const eventTime = stamp + random(300);
    return message(`${eventTime} ${index}`, { keys: KEYS[random(KEYS.length)].list, eventTime, stamp });
  });
}

describe("a sidecar's accumulator", () => {
  let bench;
  beforeEach(function () {
    bench = new Bench(python(this), join(projectDir, 'integration/sidecar/programs'));
  });
  afterEach(() => bench?.stop());

  /** Commits between any two outputs, and crashes the node or the sidecar, up to the last closing. */
  async function finishThroughCrashes(rig, random) {
    const total = rig.inputs.length;
    const room = () => 1 + random(7);
    for (let crash = 1; crash <= 12; crash++) {
      const target = crash === 12 ? total - 20 : (crash * total) / 13;
      await rig.runUntil(() => rig.sent.length >= target, { room });
      rig.commit();
      await rig.runUntil(() => rig.sent.length >= target + 8, { room });
      if (crash % 4 === 0) kill(bench.pids.at(-1));
      if (crash % 4 !== 0 || random(2) === 0) rig.restart();
    }
    await rig.finish();
    expect(bench.pids.length).to.be.above(1);
  }

  for (const [name, args] of [
    ['passes its inputs on', ['sorter.py']],
    ['gives outputs random ids and the newest watermark', ['totals.py', 'eager']],
  ]) {
    it(`sorts exactly once through crashes, when it ${name}`, async () => {
      const random = seededRandom(seed);
      const rig = await AccumulatorRig.start(bench, args, disordered(1200, random));
      await finishThroughCrashes(rig, random);
      for (const keys of KEYS) {
        const own = rig.inputs.filter((input) => input.keySet.id === keys.id);
        const sorted = own.toSorted((one, other) => one.eventTime - other.eventTime);
        expect(rig.textsOf(keys)).to.deep.equal(sorted.map((input) => input.text()));
      }
      expect(rig.sent.filter((output) => output.late)).to.deep.equal([]);
    });
  }

  it('keeps a running count exact through crashes, and starts it again after the timeout', async () => {
    const inputs = Array.from({ length: 400 }, (_, index) => {
      const time = 1 + index + (index < 300 ? 0 : 60_000);
      return message('x', { eventTime: time, stamp: time, keys: index === 300 ? ['other'] : ['k'] });
    });
    const rig = await AccumulatorRig.start(bench, ['totals.py', 'running'], inputs);
    await finishThroughCrashes(rig, seededRandom(seed));
    const upTo = (count) => Array.from({ length: count }, (_, index) => String(index + 1));
    expect(rig.textsOf(Keys.of(['k']))).to.deep.equal([...upTo(300), ...upTo(99)]);
  });

  it('drops released inputs with their outputs, holds the watermark below the rest, and routes late ones', async () => {
    const inputs = [10, 20, 30, 40, 5].map((time) =>
      message(String(time), { eventTime: time, stamp: Math.max(time, 10) }),
    );
    const rig = await AccumulatorRig.start(bench, ['sorter.py'], inputs);
    await rig.runUntil(() => rig.sent.length === 4, { ends: false });
    rig.commit();
    expect(rig.sent.filter(({ late }) => late).map((late) => late.text())).to.deep.equal(['5']);
    // The output for 30 carries the watermark that 30 came with, which is 20.
    expect(rig.durable.snapshot.agendas.i.size).to.equal(3);
    expect(rig.published).to.equal(19);
  });

  it('halts with the traceback, and keeps its inputs, when a replay keeps killing it', async () => {
    const inputs = [message('fine', { eventTime: 1 }), message('raise', { eventTime: 2 })];
    const rig = await AccumulatorRig.start(bench, ['sorter.py'], inputs, { retry: { steps: 1 } });
    const error = await rejection(rig.runUntil(() => false));
    expect(error).to.be.instanceOf(HaltError);
    expect(error.message).to.contain('died 2 times').and.contain('cannot sort that');
    expect(rig.operator.snapshot().agendas.i.size).to.equal(2);
  });
});
