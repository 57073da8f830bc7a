import { expect } from 'chai';
import { Pressure } from '../../src/step/pressure.js';
import { sinkStep } from './rig.js';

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
    const step = sinkStep({ backlog: MESSAGES, deliver: () => (nowMs += HANDLER_MS), clock, pressure, partition });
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
