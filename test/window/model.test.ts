import { expect } from 'chai';
import fc from 'fast-check';
import { seed } from '../support/basics.js';
import { byWindow, modelWindows, stamped } from '../support/window-model.js';
import { accumulator, fixed, listers, Rig, session, sliding, vertexOf } from './rig.js';

const size = fc.integer({ min: 1, max: 25 });
const kinds = [
  ['fixed', 'fold', size.map(fixed)],
  ['sliding', 'fold', fc.tuple(size, size).map((sizes) => sliding(...sizes))],
  ['session', 'fold', size.map(session)],
  ['fixed', 'replay', size.map(fixed)],
  ['sliding', 'replay', fc.tuple(size, size).map((sizes) => sliding(...sizes))],
  ['session', 'replay', size.map(session)],
  ['accumulator', 'accumulator', size.map(accumulator)],
];

const long = 'x'.repeat(300);
const keys = fc.constantFrom(['a'], ['a'], ['a'], ['a:b'], ['a', 'b'], [], ['\ud800'], ['[#'], [long], [long, '']);
const event = fc.record({ keys, step: fc.nat(6), back: fc.oneof(fc.constant(0), fc.nat(40)) });
const world = {
  runs: fc.array(fc.array(event, { maxLength: 50, size: 'max' }), { minLength: 1, maxLength: 3 }),
  origin: fc.constantFrom(-100, 1.7e12, -8.6e15, 2 ** 28 - 50),
  maxDelayMs: fc.constantFrom(0, 5, 30, 1000),
  allowedLatenessMs: fc.constantFrom(0, 0, 7),
  keyed: fc.constantFrom(true, true, false),
  cacheBytes: fc.constantFrom(0, 3000, 1e6),
  dice: fc.integer({ min: 1, max: 2 ** 31 - 2 }),
};

function eventsOf({ runs, origin, maxDelayMs }) {
  let [id, now] = [0, origin];
  const timed = runs.map((run) => run.map(({ keys, step, back }) => ({ id: id++, keys, time: (now += step) - back })));
  return stamped(timed, maxDelayMs);
}

/** Feeds the runs with everything left to chance that a step may vary. A crash may cut an end of input short. */
async function play(rig, runs, random) {
  const events = runs.flat();
  let count = 0;
  for (const [index, run] of runs.entries()) {
    const before = count;
    count += run.length;
    const newestEventTime = Math.max(...events.slice(0, count).map(({ time }) => time));
    for (let sealed = false; ;) {
      const roll = random();
      if (roll < 0.35) {
        if (rig.accepted < count) rig.accept(events[rig.accepted]);
      } else if (roll < 0.5) {
        const watermark = rig.read > before ? events[rig.read - 1].stamp : -Infinity;
        const ended = rig.read === count;
        sealed ||= ended;
        if (rig.advance({ watermark, ended, newestEventTime }).ended) break;
      } else if (roll < 0.65) {
        if (rig.operator.windows.due) rig.operator.windows.closeSome();
      } else if (roll < 0.8) {
        rig.fireTimers();
        await Promise.resolve();
        rig.operator.work();
      } else if (roll < 0.87) {
        rig.open = random() < 0.6;
      } else if (roll < 0.985) {
        if (rig.flight) rig.land();
        else rig.cut();
      } else if (sealed && index < runs.length - 1) {
        break;
      } else {
        rig.restart();
        sealed = false;
      }
    }
    if (rig.flight) rig.land();
    rig.commit();
    rig.restart();
  }
}

describe('windows against a brute-force model', () => {
  for (const [name, code, window] of kinds) {
    it(`${name} (${code}): equal under any batching, cuts, retries and restarts`, async () => {
      const property = fc.asyncProperty(fc.record({ ...world, window }), async (chosen) => {
        let { dice } = chosen;
        const random = () => (dice = (dice * 48271) % 2147483647) / 2147483647;
        const trip = () => {
          if (random() < 0.03) throw new Error('passing fault');
        };
        const { keyed, allowedLatenessMs } = chosen;
        const retry = { steps: 1000, intervalMs: 1, factor: 1, capMs: 1, jitter: 0 };
        const vertex = vertexOf(chosen.window, { keyed, allowedLatenessMs, retry });
        const runs = eventsOf(chosen);
        const rig = new Rig(vertex, listers[code](trip), chosen.cacheBytes);
        await play(rig, runs, random);

        const wanted = modelWindows(vertex, runs);
        const windows = rig.values().sort(byWindow);
        // Merging two sessions puts the earlier one's messages first.
        if (name === 'session' && code === 'fold') for (const { ids } of windows) ids.sort((a, b) => a - b);
        expect({ windows, late: rig.values('late'), between: rig.values('dropped') }).to.deep.equal(wanted);
        for (const { message } of rig.all('result')) {
          const { keys, end } = message.json();
          expect([message.keys, message.eventTime, message.stamp]).to.deep.equal([keys, end - 1, end - 1]);
        }

        const calm = new Rig(vertex, listers[code]());
        for (const run of runs) {
          for (const next of run) calm.accept(next);
          await calm.settle({ ended: true, newestEventTime: Math.max(...run.map(({ time }) => time)) });
        }
        const texts = (played) => played.all('result').map(({ message }) => message.text());
        expect(texts(rig), 'the order of results').to.deep.equal(texts(calm));

        await rig.settle({ watermark: chosen.origin + 1e6 });
        rig.commit();
        expect([...rig.disk.entries.keys()], 'left in the state').to.deep.equal([]);
      });
      await fc.assert(property, { seed, numRuns: Number(process.env.RUNS ?? 60) });
    });
  }
});
