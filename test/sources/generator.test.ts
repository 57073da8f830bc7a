import { expect } from 'chai';
import { openGenerator } from '../../src/sources/generator.js';
import { failureOf, recordsOf, sourceContext } from './file/support.js';

/** Time passes only by waiting. */
function leapingClock() {
  const clock = {
    nowMs: 1_700_000_000_000,
    now: () => clock.nowMs,
    soon: setImmediate,
    after(delayMs, action) {
      clock.nowMs += delayMs;
      setImmediate(action);
      return () => {};
    },
  };
  return clock;
}

const plan = { kind: 'generator', rpu: 2, durationMs: 1000, msgSize: 8, keyCount: 0, jitterMs: 0 };

async function generate(fields, context = {}) {
  const source = await openGenerator({ ...plan, ...fields }, sourceContext({ clock: leapingClock(), ...context }));
  const records = [];
  for (let batch; (batch = await source.read()) !== 'end';) records.push(...recordsOf(batch));
  return records;
}

describe('the generator', () => {
  it('makes rpu messages a tick, with rotating keys, up to its count', async () => {
    const records = await generate({ count: 5, keyCount: 3 });
    expect(records.map(({ eventTime }) => eventTime % 10_000)).to.deep.equal([0, 0, 1000, 1000, 2000]);
    expect(records.flatMap(({ keys }) => keys)).to.deep.equal(['key-0', 'key-1', 'key-2', 'key-0', 'key-1']);
    expect(records[1].text).to.equal('{"id":"1700000000000000001-0","value":1700000000000000000}');
  });

  it('resumes with the same keys and padding', async () => {
    const fields = { count: 5, keyCount: 2, msgSize: 12, value: 7 };
    const content = ({ keys, text }) => [keys, JSON.parse(text).value, JSON.parse(text).padding];
    const records = await generate(fields);
    expect(JSON.parse(records[0].text).padding).to.have.length(4);
    const rest = await generate(fields, { position: records[2].position() });
    expect(rest.map(content)).to.deep.equal(records.slice(3).map(content));
  });

  it('sets times back by whole seconds below the jitter', async () => {
    const records = await generate({ count: 100, rpu: 100, jitterMs: 3000 });
    const lags = new Set(records.map(({ eventTime }) => 1_700_000_000_000 - eventTime));
    expect([...lags]).to.have.members([0, 1000, 2000]);
  });

  it('skips the ticks that it missed', async () => {
    const clock = leapingClock();
    const source = await openGenerator(plan, sourceContext({ clock }));
    clock.nowMs += 5500;
    const batches = [await source.read(), await source.read()];
    expect(batches.map((batch) => batch.message(0).eventTime % 10_000)).to.deep.equal([5500, 6000]);
  });

  it('sends a blob as the whole value', async () => {
    expect((await generate({ count: 1, valueBlob: btoa('hello') }))[0].text).to.equal('hello');
  });

  it('ends at once when told to end and it has no count', async () => {
    expect(await generate({}, { toEnd: true })).to.deep.equal([]);
  });

  it('refuses messages over the limit', async () => {
    const error = await failureOf(generate({ msgSize: 500 }, { maxMessageBytes: 400 }));
    expect(error.message).to.contain('limits.maxMessageBytes');
  });
});
