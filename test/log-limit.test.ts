import { expect } from 'chai';
import { pino } from 'pino';
import { LimitedLog } from '../src/log-limit.js';

describe('a limited log', () => {
  function linesAt(timesMs) {
    const lines = [];
    const log = pino({ base: null, timestamp: false }, { write: (line) => lines.push(JSON.parse(line)) });
    const clock = { now: () => nowMs };
    const limited = new LimitedLog(log, clock, { lines: 2, periodMs: 100 });
    let nowMs;
    for (nowMs of timesMs) limited.warn({ at: nowMs }, 'again');
    return lines.map(({ at, suppressed }) => [at, suppressed ?? 0]);
  }

  it('leaves out what is over the limit, and says how much in the next period', () => {
    expect(linesAt([0, 1, 2, 99, 100, 101])).to.deep.equal([
      [0, 0],
      [1, 0],
      [100, 2],
      [101, 0],
    ]);
  });

  it('does not fall silent when the clock is set back', () => {
    expect(linesAt([5000, 5001, 5002, 10]).at(-1)).to.deep.equal([10, 1]);
  });
});
