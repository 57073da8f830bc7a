import { expect } from 'chai';
import fc from 'fast-check';
import { World } from '../../cli/testing/world.js';
import { CommitChecker } from '../simulation/checks.js';
import { seed } from '../support/basics.js';
import { handler, lister, quickPlan } from '../support/quick-plan.js';
import { byWindow, modelWindows, stamped } from '../support/window-model.js';
import { line, sink, source } from './support.js';

const span = fc.integer({ min: 1, max: 25 }).map((ms) => `${ms}ms`);
const WINDOWS = {
  fixed: fc.record({ length: span }),
  sliding: fc.record({ length: span, slide: span }),
  session: fc.record({ timeout: span }),
  accumulator: fc.record({ timeout: span }),
};
const event = fc.record({
  key: fc.constantFrom('a', 'b', 'c', 'd'),
  step: fc.nat(6),
  back: fc.oneof(fc.constant(0), fc.nat(40)),
  partition: fc.nat(2),
  then: fc.constantFrom('go on', 'go on', 'go on', 'go on', 'go on', 'wait', 'wait', 'crash'),
  waitMs: fc.nat(120),
});
const circumstances = fc.record({
  events: fc.array(event, { minLength: 1, maxLength: 30, size: 'max' }),
  origin: fc.constantFrom(-60, 1.7e12),
  maxDelayMs: fc.constantFrom(0, 5, 30),
  allowedLateness: fc.constantFrom('0s', '7ms'),
  sources: fc.integer({ min: 1, max: 3 }),
  partitions: fc.constantFrom(undefined, 1, 2, 3),
  readBatchSize: fc.constantFrom(1, 4, 500),
});

async function play(
  kind,
  sizes,
  { origin, maxDelayMs, allowedLateness, sources, partitions, readBatchSize, ...given },
) {
  const groupBy = { window: { [kind]: sizes }, keyed: partitions !== undefined, allowedLateness };
  const plan = quickPlan(
    line([source(), { name: 'windows', partitions, udf: { handler, groupBy } }, sink()], {
      watermark: { maxDelay: `${maxDelayMs}ms` },
      limits: { readBatchSize },
      vertices: [sink('late')],
      edges: [{ from: 'windows', to: 'late', carries: 'late' }],
    }),
  );
  let now = origin;
  const events = given.events.map((it, id) => ({
    ...it,
    id,
    keys: [it.key],
    time: (now += it.step) - it.back,
    partition: it.partition % sources,
  }));

  const world = new World();
  const [checker, commits] = [new CommitChecker(), []];
  world.onCommit = (...commit) => commits.push(commit);
  // Commits that take time are in flight when the node crashes.
  world.intercept = async ({ kind }, perform) => {
    if (kind === 'commit') await new Promise((resolve) => world.clock.after(20, resolve));
    return perform();
  };
  const start = () => world.startNode({ plan, handlers: { windows: lister(kind) }, sourcePartitions: { in: sources } });
  let node = start();
  for (const { id, keys, time, partition, then, waitMs } of events) {
    world.input('in', partition).add({ value: { id }, keys, eventTime: time });
    if (then !== 'go on') await world.clock.run(waitMs);
    if (then !== 'crash') continue;
    node.crash();
    node = start();
  }
  for (let partition = 0; partition < sources; partition++) world.input('in', partition).end();
  await world.clock.run(30_000, () => node.ending);
  world.close();

  expect(node.ending).to.deep.equal({ kind: 'ended' });
  for (const commit of commits) checker.hear(...commit);
  const read = [0, 1, 2].flatMap((n) => stamped([events.filter(({ partition }) => partition === n)], maxDelayMs)[0]);
  const model = modelWindows(plan.vertices[1], [read]);
  const sorted = (windows) => windows.map((it) => ({ ...it, ids: it.ids.toSorted() })).sort(byWindow);
  expect(sorted(world.outputs('out').map((message) => message.json()))).to.deep.equal(sorted(model.windows));
  expect(world.outputs('late').map((message) => message.json().id)).to.have.members(model.late);
}

describe('windows end to end', function () {
  this.timeout(300_000);

  for (const [kind, sizes] of Object.entries(WINDOWS)) {
    it(`${kind}: equal the model under any batching, partition counts and crashes`, () =>
      fc.assert(
        fc.asyncProperty(sizes, circumstances, (...drawn) => play(kind, ...drawn)),
        { seed, numRuns: 15, endOnFailure: true },
      ));
  }
});
