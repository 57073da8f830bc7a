import { expect } from 'chai';
import { RateLimiter } from '../../src/step/rate-limiter.js';

const planOf = (more = {}) => ({
  minPerSecond: 100,
  maxPerSecond: 500,
  rampUpMs: 4000,
  shared: false,
  mode: { kind: 'relaxed' },
  resumedRampUp: false,
  ttlMs: 10_000,
  ...more,
});

/** Offers so many messages in each second, evenly, and returns how many passed in each and the rate after each. */
function drive(limiter, offered) {
  const passed = offered.map(() => 0);
  const rates = offered.map((count, second) => {
    let waiting = 0;
    for (let nowMs = second * 1000; nowMs < (second + 1) * 1000; nowMs += 10) {
      for (waiting += count / 100; waiting >= 1 && limiter.waitMs(nowMs) === 0; waiting--, passed[second]++)
        limiter.take(1, nowMs);
    }
    return limiter.levelAt((second + 1) * 1000).perSecond;
  });
  return { passed, rates };
}

describe('a rate limiter', () => {
  const ALL = 10_000;
  const onlyIfUsed = { kind: 'onlyIfUsed', thresholdPercent: 50 };
  const goBackN = { kind: 'goBackN', thresholdPercent: 50, coolDownMs: 1000, rampDownPercent: 50 };
  const ramps = [
    ['scheduled rises by the clock alone', { kind: 'scheduled' }, [0, 0, 0, 0, 0], [200, 300, 400, 500, 500]],
    ['relaxed rises while there is any traffic', { kind: 'relaxed' }, [0, 2.5, 0, 0, ALL], [100, 200, 200, 200, 300]],
    ['onlyIfUsed rises from its threshold on', onlyIfUsed, [25, 75, 75, 0, ALL], [100, 200, 200, 200, 300]],
    ['onlyIfUsed can reach a threshold of 100', { ...onlyIfUsed, thresholdPercent: 100 }, [ALL, ALL], [200, 300]],
    [
      'goBackN falls after its cool-down, to the minimum',
      goBackN,
      [ALL, 0, 0, 0, 0, ALL],
      [200, 200, 150, 100, 100, 200],
    ],
  ];
  for (const [behaviour, mode, offered, rates] of ramps) {
    it(behaviour, () => expect(drive(new RateLimiter(planOf({ mode }), 1, 0), offered).rates).to.eql(rates));
  }

  it('lets through its rate and a tenth of a second more, and saves nothing up', () => {
    const { passed } = drive(new RateLimiter(planOf({ rampUpMs: 0 }), 1, 0), [ALL, ALL, 0, 0, ALL]);
    expect(passed).to.eql([546, 500, 0, 0, 546]);
  });

  it('takes its share of a budget, also of less than one message a second', () => {
    const limiter = new RateLimiter(planOf({ minPerSecond: 1, maxPerSecond: 1 }), 1 / 4, 0);
    expect(drive(limiter, Array(9).fill(ALL)).passed).to.eql([1, 0, 0, 1, 0, 0, 0, 1, 0]);
  });

  it('makes up for an overdraft', () => {
    const limiter = new RateLimiter(planOf({ rampUpMs: 0 }), 1, 0);
    limiter.take(1050, 0);
    expect([limiter.waitMs(1990), limiter.waitMs(2000)]).to.eql([10, 0]);
  });

  it('does not stall when the clock is set back', () => {
    const limiter = new RateLimiter(planOf({ rampUpMs: 0 }), 1, 9e6);
    limiter.take(100, 9e6);
    expect([limiter.waitMs(0), limiter.waitMs(100)]).to.eql([100, 0]);
  });

  it('resumes an earlier level only if it is told to, within the ttl and the bounds', () => {
    const levelAfter = (resumedRampUp, nowMs, perSecond = 300) =>
      new RateLimiter(planOf({ resumedRampUp }), 1, nowMs, { perSecond, atMs: 0 }).levelAt(nowMs).perSecond;
    expect([levelAfter(true, 10_000), levelAfter(true, 10_001), levelAfter(false, 1), levelAfter(true, 1, 900)]).to.eql(
      [300, 100, 100, 500],
    );
  });
});
