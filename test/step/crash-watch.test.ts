import { expect } from 'chai';
import { ReplicaLostError } from '../../src/errors.js';
import { CrashWatch } from '../../src/step/crash-watch.js';
import { newVerdict } from '../../src/step/quarantine.js';

const situations = {
  idle: { hasWork: false, free: true, worked: false },
  blocked: { hasWork: true, free: false, worked: false },
  input: { hasWork: true, free: true, worked: false },
  progress: { hasWork: true, free: true, worked: true },
  caughtUp: { hasWork: false, free: true, worked: true },
  stop: { hasWork: true, free: false, worked: false, ending: 'drained' },
  stopIdle: { hasWork: false, free: false, worked: false, ending: 'drained' },
  halt: { hasWork: true, free: false, worked: false, ending: 'failed' },
};

/** Each life is a row of events. One that ends without a stop or halt has crashed. */
function live(lives) {
  let stored;
  let commits = 0;
  let timer;
  const clock = { after: (_delayMs, action) => ((timer = action), () => (timer = undefined)) };
  for (const life of lives) {
    const watch = new CrashWatch(stored, clock);
    watch.start(() => {});
    for (const event of life.split(' ')) {
      const situation = situations[event];
      if (event === 'timeUp') timer();
      else if (watch.review(situation) || situation.worked) {
        stored = watch.note;
        commits++;
        watch.committed(situation.worked);
      }
    }
  }
  return { next: new CrashWatch(stored, clock), commits };
}

const twice = ['input', 'input'];
const cases = [
  ['trusts a new partition', [], undefined],
  ['lets one crash pass', ['input'], undefined],
  ['acts on two crashes at one place', twice, 2000],
  ['is not put off by one small commit in each life', ['input progress', 'input progress'], 2000],
  ['never suspects an idle partition', ['idle', 'idle', 'idle'], undefined],
  ['never suspects a blocked partition', ['blocked', 'blocked', 'blocked'], undefined],
  ['does not count an idle life against an earlier suspect', ['input', 'idle', 'idle'], undefined],
  ['forgets after two commits', ['input', 'input progress progress', 'input'], undefined],
  ['forgets once all input is done', ['input', 'input caughtUp', 'input'], undefined],
  ['forgets at a clean stop', ['input', 'input stop', 'input'], undefined],
  ['forgets at an ordinary halt', ['input', 'input halt', 'input'], undefined],
  ['ends a quarantine when its time is up', [...twice, 'input progress timeUp stop'], undefined],
  ['ends a quarantine in which no message came', [...twice, 'idle timeUp stopIdle', 'input'], undefined],
  ['doubles the time at the first crash after that', [...twice, 'input progress timeUp stop', 'input'], 4000],
  ['forgets a quarantine after progress', [...twice, 'input timeUp stop', 'input progress progress'], undefined],
  ['goes on with a quarantine that was stopped', [...twice, 'input progress progress stop'], 2000],
  ['goes on with a quarantine that was stopped before its first message', [...twice, 'idle stopIdle'], 2000],
  ['stays in quarantine at a message that halted it', [...twice, 'input timeUp halt'], 2000],
  ['bounds the time', Array(40).fill('input'), 60_000],
];

describe('the crash watch', () => {
  for (const [behaviour, lives, quarantineMs] of cases) {
    it(behaviour, () => expect(live(lives).next.quarantineMs).to.equal(quarantineMs));
  }

  it('costs a busy partition one commit, and an idle one none', () => {
    expect(live(['input input progress progress stop']).commits).to.equal(3);
    expect(live(['idle idle stopIdle']).commits).to.equal(0);
  });

  it('bars the handlers until its note is committed', () => {
    const { next } = live([]);
    next.committed(false);
    expect(next.review(situations.input)).to.equal(true);
    expect(next.barred).to.equal(true);
    next.committed(false);
    expect(next.barred).to.equal(false);
  });
});

describe('the verdict in quarantine', () => {
  it('takes three deaths with one and the same message', () => {
    const [first, second] = [{}, {}];
    const verdict = newVerdict();
    const errors = [first, first, second, second, second].map((message) => verdict(message, new ReplicaLostError('x')));
    expect(errors.slice(0, 4)).to.deep.equal(Array(4).fill(undefined));
    expect(errors[4].message).to.include('killed the process 3 times');
  });
});
