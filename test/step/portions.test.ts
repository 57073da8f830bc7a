import { expect } from 'chai';
import { Pace } from '../../src/step/pace.js';
import { isRelay, portionsOf, USUAL_PORTIONS } from '../../src/step/portions.js';
import { Pressure } from '../../src/step/pressure.js';
import { handler, quickPlan } from '../support/quick-plan.js';
import { sinkStep } from './rig.js';

const KIB = 1024;
const kafka = { topic: 'a' };

function planOf({ source = { kafka }, udf, sink = { kafka }, chain = true } = {}) {
  const vertices = [{ name: 'in', source }, ...(udf ? [{ name: 'work', udf }] : []), { name: 'out', sink }];
  const edges = vertices.slice(1).map(({ name }, at) => ({ from: vertices[at].name, to: name, chain }));
  return quickPlan({ vertices, edges });
}

describe('a relay', () => {
  it('chains Kafka sinks to Kafka sources', () => expect(isRelay(planOf())).to.equal(true));

  const others = {
    'a map': { udf: { handler } },
    'a transformer': { source: { kafka, transformer: { handler } } },
    'another source': { source: { generator: {} } },
    'another sink': { sink: { udsink: { handler } }, chain: false },
    'a buffer': { chain: false },
  };
  for (const [what, parts] of Object.entries(others)) {
    it(`does not have ${what}`, () => expect(isRelay(planOf(parts))).to.equal(false));
  }
});

describe('a step with a long backlog', () => {
  /** In KiB: its first commit, and what gathers behind that while it does not end. */
  function gathered(portions) {
    const due = [];
    const clock = { now: () => 0, soon: (action) => void due.push(action), after: () => () => {} };
    const commits = [];
    const sink = { sizeBytes: 0, cut: () => (commits.push(sink.sizeBytes / KIB), (sink.sizeBytes = 0), {}) };
    const deliver = () => (sink.sizeBytes += KIB / 8);
    const step = sinkStep({ backlog: 1e6, deliver, clock, pressure: new Pressure(), sink, portions });
    const stopped = (error) => expect.fail(String(error));
    step.start({ mayCommit: () => true, commit() {}, publishDue() {}, changed() {}, stopped });
    step.hold(false);
    for (const action of due) action();
    return [...commits, sink.sizeBytes / KIB];
  }

  it('commits at 4 MiB, and stops at 8 MiB behind that commit', () => {
    expect(gathered(USUAL_PORTIONS)).to.deep.equal([4096, 8192]);
  });

  it('does both at 2 MiB in a relay', () => {
    expect(gathered(portionsOf(planOf()))).to.deep.equal([2048, 2048]);
  });
});

describe('a commit while its thread is catching up', () => {
  function lingerMs(stateBytes) {
    let nowMs = 0;
    const pressure = new Pressure();
    const clock = { now: () => nowMs, after: () => () => {} };
    const pace = new Pace(clock, pressure, USUAL_PORTIONS.commitBytes, () => {});
    for (; ; nowMs += 10) {
      pressure.saturatedAtMs = nowMs;
      if (!pace.lingers(0, { sizeBytes: stateBytes, stateBytes })) return nowMs;
    }
  }

  it('waits half a second, and two with much state', () => {
    expect([lingerMs(KIB), lingerMs(512 * KIB)]).to.deep.equal([500, 2000]);
  });
});
