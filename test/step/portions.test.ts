import { expect } from 'chai';
import { Envelope, NO_TIME } from '../../src/message/envelope.js';
import { CacheBudget } from '../../src/state/budget.js';
import { StateStore } from '../../src/state/store.js';
import { DirectOperator } from '../../src/step/direct-operator.js';
import { Pace } from '../../src/step/pace.js';
import { isRelay, portionsOf, USUAL_PORTIONS } from '../../src/step/portions.js';
import { Pressure } from '../../src/step/pressure.js';
import { Router } from '../../src/step/router.js';
import { Stage } from '../../src/step/stage.js';
import { Step } from '../../src/step/step.js';
import { MemoryState } from '../support/memory-state.js';
import { handler, quickPlan } from '../support/quick-plan.js';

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
    const id = { vertex: 'v', partition: 0 };
    const commits = [];
    const sink = { sizeBytes: 0, cut: () => (commits.push(sink.sizeBytes / KIB), (sink.sizeBytes = 0), {}) };
    const stage = new Stage({
      vertex: { name: 'v', role: 'sink', cycle: [], limits: {} },
      id,
      sink,
      router: new Router({ edges: [] }, id, {}),
      store: new StateStore(new MemoryState(), new CacheBudget(KIB)),
      createOperator: (outlet) => new DirectOperator(outlet, () => (sink.sizeBytes += KIB / 8)),
    });
    const input = {
      backlog: 1e6,
      progress: { watermark: NO_TIME, newestEventTime: NO_TIME, ended: false },
      signals: { run: 1, idle: false, probe: null },
      next: () => (input.backlog-- > 0 ? Envelope.ofText('', 0) : undefined),
      finishTo: () => false,
      cut: () => ({ stored: {} }),
      figures: () => ({}),
    };
    const step = new Step({ input, stages: [stage], topologyVersion: 1, portions, pressure: new Pressure(), clock });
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
