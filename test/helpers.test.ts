import { expect } from 'chai';
import { within } from '../src/clock.js';
import { GuardedListeners } from '../src/isb/kafka/coordinator/listeners.js';
import { defaultSourceGroup } from '../src/isb/kafka/names.js';
import { doubledMs } from '../src/numbers.js';
import { ownField } from '../src/records.js';
import { unicodeEscape } from '../src/text.js';
import { planFor, withSource } from './topology/samples.js';

describe('a bounded wait', () => {
  const timers = new Set();
  const clock = { after: (_delayMs, action) => (timers.add(action), () => timers.delete(action)) };
  const turn = () => new Promise(setImmediate);
  afterEach(() => timers.clear());

  it('passes on a value or an error, and leaves no timer', async () => {
    const error = new Error('no');
    expect(await within(clock, 10, Promise.resolve(7))).to.equal(7);
    expect(await within(clock, 10, Promise.reject(error)).catch((thrown) => thrown)).to.equal(error);
    await turn();
    expect(timers.size).to.equal(0);
  });

  it('ends with nothing when the time is up', async () => {
    const waited = within(clock, 10, new Promise(() => {}));
    for (const fire of timers) fire();
    expect(await waited).to.equal(undefined);
  });
});

describe('a back-off', () => {
  it('doubles up to its bound, however many the failures', () => {
    expect([0, 1, 2, 3, 5000].map((doublings) => doubledMs(50, doublings, 300))).to.deep.equal([
      50, 100, 200, 300, 300,
    ]);
  });
});

describe('an escaped character', () => {
  it('has four hexadecimal digits', () => {
    expect(['\x1b', '\u202e'].map(unicodeEscape)).to.deep.equal(['\\u001b', '\\u202e']);
  });
});

describe('guarded listeners', () => {
  it('log one that throws, tell the rest, and forget those that have left', () => {
    const [heard, logged] = [[], []];
    const listeners = new GuardedListeners({ error: ({ reason }) => logged.push(reason) });
    const leave = listeners.add(() => {
      throw new Error('broken');
    });
    listeners.add((event) => heard.push(event));
    listeners.tell('a');
    leave();
    listeners.tell('b');
    expect({ heard, logged }).to.deep.equal({ heard: ['a', 'b'], logged: ['broken'] });
  });
});

describe('an own field', () => {
  it('is never an inherited one', () => {
    expect(['a', 'b', 'constructor'].map((name) => ownField({ a: 0 }, name))).to.deep.equal([0, undefined, undefined]);
    expect(ownField(undefined, 'a')).to.equal(undefined);
  });
});

describe("a Kafka source's default group", () => {
  it('has the name that a reset deletes', async () => {
    const plan = await planFor(withSource({ kafka: { topic: 't' } }));
    expect(plan.vertices[0].source.consumerGroup).to.equal(defaultSourceGroup(plan.name, plan.vertices[0].name));
  });
});
