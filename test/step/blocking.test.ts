import { expect } from 'chai';
import { Envelope, NO_TIME } from '../../src/message/envelope.js';
import { CacheBudget } from '../../src/state/budget.js';
import { StateStore } from '../../src/state/store.js';
import { DirectOperator } from '../../src/step/direct-operator.js';
import { USUAL_PORTIONS } from '../../src/step/portions.js';
import { Pressure } from '../../src/step/pressure.js';
import { Router } from '../../src/step/router.js';
import { Stage } from '../../src/step/stage.js';
import { Step } from '../../src/step/step.js';
import { MemoryState } from '../support/memory-state.js';

const MESSAGES = 40;
const HANDLER_MS = 3000;
const ROUND_TRIPS = 3;

/** Steps whose handlers block one thread, where a commit needs several turns of the event loop. */
function run(partitions, { stuck = -1 } = {}) {
  let nowMs = 0;
  let due = [];
  const soon = (action) => void due.push(action);
  const clock = {
    now: () => nowMs,
    soon,
    after(_delayMs, action) {
      soon(() => action());
      return () => (action = () => {});
    },
  };
  const pressure = new Pressure();
  const commitsMs = [];
  const steps = Array.from({ length: partitions }, (_, partition) => {
    const id = { vertex: 'v', partition };
    const stage = new Stage({
      vertex: { name: 'v', role: 'sink', cycle: [], limits: {} },
      id,
      router: new Router({ edges: [] }, id, {}),
      store: new StateStore(new MemoryState(), new CacheBudget(2 ** 20)),
      createOperator: (outlet) => new DirectOperator(outlet, () => (nowMs += HANDLER_MS)),
    });
    const input = {
      backlog: MESSAGES,
      progress: { watermark: NO_TIME, newestEventTime: NO_TIME, ended: false },
      signals: { run: 1, idle: false, probe: null },
      next: () => (input.backlog > 0 ? (input.backlog--, Envelope.ofText('', 0)) : undefined),
      finishTo: () => false,
      cut: () => ({ stored: {} }),
      figures: () => ({}),
    };
    const step = new Step({ input, stages: [stage], topologyVersion: 1, portions: USUAL_PORTIONS, pressure, clock });
    const commit = (cut, beganMs = nowMs, left = ROUND_TRIPS) => {
      if (partition === stuck) return;
      if (left > 0) return soon(() => commit(cut, beganMs, left - 1));
      commitsMs.push(nowMs - beganMs);
      step.committed(cut);
    };
    step.start({
      mayCommit: () => true,
      commit,
      publishDue() {},
      changed() {},
      stopped: (error) => expect.fail(String(error)),
    });
    soon(() => step.hold(false));
    return step;
  });
  while (due.length > 0) {
    const turn = due;
    due = [];
    for (const action of turn) action();
  }
  return { longestMs: Math.max(...commitsMs), committed: steps.map(({ figures }) => figures[0].counts.read) };
}

describe('a handler that blocks its thread', () => {
  it('does not hold up the commit of its own step', () => {
    expect(run(1)).to.deep.equal({ longestMs: 0, committed: [MESSAGES] });
  });

  it('holds up a commit by at most one message of each other step', () => {
    const { longestMs, committed } = run(4);
    expect(committed).to.deep.equal([MESSAGES, MESSAGES, MESSAGES, MESSAGES]);
    expect(longestMs).to.be.at.most(3 * HANDLER_MS);
  });

  it('goes on beside a commit that is stuck', () => {
    expect(run(2, { stuck: 0 }).committed).to.deep.equal([0, MESSAGES]);
  });
});
