// The benchmark's handlers, written as a user would write them.
import { setTimeout as sleep } from 'node:timers/promises';

export function legs(message, { state }) {
  const { id, tailnum, distance } = message.json();
  const before = state.get() ?? { leg: 0, miles: 0 };
  const after = { leg: before.leg + 1, miles: before.miles + distance };
  state.set(after);
  return { value: { id, tailnum, leg: after.leg, miles: after.miles } };
}

export async function waitingLegs(message, context) {
  await sleep(5);
  return legs(message, context);
}

export const count = {
  init: () => 0,
  add: (sum) => sum + 1,
  result: (sum, { keys, start }) => ({ value: { key: keys[0], start, count: sum } }),
};

export function longDelays(message) {
  const { delay, tailnum } = message.json();
  return delay > 60 && tailnum.startsWith('N1') ? { value: message } : null;
}

export const stalledSink = () => new Promise(() => {});

export const shout = (message) => ({ value: message.text().toUpperCase() });
