import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { SideInputCopy } from '../../src/handlers/side-input-values.js';
import { Producer, RUN_LIMIT_MS } from '../../src/side-input/producer.js';
import { storedValue, VALUE_REGISTER } from '../../src/side-input/stored.js';
import { dueMs, scheduledMsOf } from '../../src/side-input/timetable.js';
import { scratchFolder, silentLog, until } from '../support/basics.js';

const at = (time) => Date.parse(time);
const rejection = (promise) => promise.then(() => 'no error', String);

describe("a side input's timetable", () => {
  const hourly = { schedule: '0 * * * *', timezone: 'UTC' };
  const ran = (time, more = {}) => ({
    scheduledMs: at(time),
    finishedMs: at(time),
    succeededMs: 1,
    failures: 0,
    ...more,
  });

  const cases = [
    ['runs at once when it has never run', undefined, -Infinity],
    ['follows the last scheduled time', ran('2024-01-01T10:00Z'), at('2024-01-01T11:00Z')],
    [
      'waits for the schedule after a failed refresh',
      ran('2024-01-01T10:00Z', { failures: 3 }),
      at('2024-01-01T11:00Z'),
    ],
    ['retries a first run', ran('2024-01-01T10:00Z', { succeededMs: null, failures: 3 }), at('2024-01-01T10:00:01Z')],
    ['bounds that wait', ran('2024-01-01T10:00Z', { succeededMs: null, failures: 5000 }), at('2024-01-01T10:00:30Z')],
  ];
  for (const [behaviour, last, expected] of cases) it(behaviour, () => expect(dueMs(hourly, last)).to.equal(expected));

  it('makes up for missed times with one run, and keeps the beat', () => {
    const every = { schedule: '@every 10s', timezone: 'UTC' };
    expect(scheduledMsOf(every, { scheduledMs: 1000 }, 35_500)).to.equal(31_000);
    expect(scheduledMsOf(every, { scheduledMs: 1000 }, 9e9)).to.equal(9e9);
  });

  it('fires once on the night when its hour is repeated', () => {
    const nightly = { schedule: '30 2 * * *', timezone: 'Europe/Paris' };
    const first = dueMs(nightly, ran('2024-10-26T00:30Z'));
    const scheduledMs = scheduledMsOf(nightly, ran('2024-10-26T00:30Z'), first + 3_700_000);
    expect([first, dueMs(nightly, { scheduledMs, succeededMs: 1 })]).to.eql([
      at('2024-10-27T00:30Z'),
      at('2024-10-28T01:30Z'),
    ]);
  });

  it('refuses a value in an unknown format', () => {
    const registers = new Map([[`${VALUE_REGISTER}rates`, Buffer.of(9, 1)]]);
    expect(() => storedValue(registers, 'rates')).to.throw(/"rates" is stored in format version 9/);
  });
});

describe("a side input's handler", () => {
  it('remembers between runs, is bounded in size and time, and starts anew after a failure', async () => {
    const path = join(scratchFolder(), 'side.mjs');
    writeFileSync(
      path,
      `let runs = 0;
      export default ({ name, log }) => {
        if (++runs === 2) return null;
        if (runs === 4) { log.info('looping'); setImmediate(() => { for (;;); }); return new Promise(() => {}); }
        return { value: { name, runs } };
      };`,
    );
    let expire;
    let looping = false;
    const after = (delayMs, action) =>
      delayMs === RUN_LIMIT_MS ? ((expire = action), () => {}) : systemClock.after(delayMs, action);
    const log = Object.assign(Object.create(silentLog), { info: () => (looping = true) });
    const environment = { vertex: 'n', replica: 0, sideInputNames: [], sideInputs: new SideInputCopy(), log };
    const code = { kind: 'handler', path, exportName: 'default', config: {}, isolation: 'inline' };
    const producer = new Producer(code, { ...environment, clock: { ...systemClock, after } });
    try {
      expect(String(await producer.run(100))).to.equal('{"name":"n","runs":1}');
      expect(await producer.run(100)).to.equal(null);
      expect(String(await producer.run(100))).to.equal('{"name":"n","runs":3}');
      const stuck = rejection(producer.run(100));
      await until('the handler loops', () => looping);
      expire();
      expect(await stuck).to.include('did not answer within 60 s');
      expect(String(await producer.run(100))).to.equal('{"name":"n","runs":1}');
      await producer.run(100);
      expect(await rejection(producer.run(5))).to.include('has 21 bytes, and the limit is 5');
    } finally {
      await producer.stop();
    }
  });
});
