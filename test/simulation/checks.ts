/** What must hold of a run. Each failure starts with the name of its check. */
import assert from 'node:assert/strict';
import { FrameDecoder } from '../../src/message/frame-decoder.js';
import { byWindow, modelWindows, stamped } from '../support/window-model.js';
import { RETRIES } from './scenario.js';

/** What the input must lead to, worked out without the runtime. */
export function modelOf({ inputs, maxDelayMs, plan }) {
  const events = inputs.flatMap((input) => stamped([input.events], maxDelayMs)[0]);
  const passed = events.filter(({ failures }) => failures <= RETRIES).map((event) => ({ ...event, keys: [event.key] }));
  const reduce = plan.vertices.find(({ role }) => role === 'reduce');
  return {
    passed,
    dead: events.filter(({ failures }) => failures > RETRIES),
    watermark: Math.min(...inputs.map((input) => Math.max(...input.events.map(({ time }) => time)))) - maxDelayMs,
    reduce,
    ...(reduce && modelWindows(reduce, [passed])),
  };
}

/** Follows every commit as it takes effect. */
export class CommitChecker {
  /** The latest, by "vertex/partition". */
  checkpoints = new Map();
  private readonly lanes = new Map();

  hear({ partition }, { frames, vertices }) {
    for (const { vertex, checkpoint } of vertices) {
      const key = `${vertex}/${partition}`;
      const [before, next] = [this.checkpoints.get(key), JSON.parse(checkpoint)];
      assert(next.counts.read >= (before?.counts.read ?? 0), `checkpoints: ${key} went back`);
      assert(timeOf(next) >= timeOf(before), `watermarks: that of ${key} fell`);
      this.checkpoints.set(key, next);
    }
    for (const { to, bytes } of frames) {
      const frame = new FrameDecoder(bytes);
      const { vertex, barrier } = frame.header;
      const lane = `${vertex}/${partition} to ${to.vertex}/${to.partition}`;
      const last = this.lanes.get(lane);
      assert(barrier.offset === (last?.offset ?? 0) + 1, `frames: ${lane} has ${barrier.offset} after ${last?.offset}`);
      assert(timeOf(barrier) >= timeOf(last), `watermarks: that from ${lane} fell`);
      const ended = last?.ended || barrier.ended;
      assert(!last?.ended || frame.count === 0, `ending: ${lane} has a message after its end`);
      while (frame.left > 0)
        assert(frame.next().stamp >= timeOf(last), `watermarks: one overtook a message from ${lane}`);
      this.lanes.set(lane, { ...barrier, ended });
    }
  }
}

const timeOf = (holder) => holder?.watermark ?? -Infinity;

/** Whether all has come out that needs no end of input. */
export function hasCaughtUp(world, { plan }, model, { checkpoints }) {
  const { partitions } = plan.vertices.find(({ name }) => name === 'seen');
  for (let partition = 0; partition < partitions; partition++) {
    if (timeOf(checkpoints.get(`seen/${partition}`)) < model.watermark) return false;
  }
  const due = model.windows?.filter(({ end }) => end + model.reduce.allowedLatenessMs <= model.watermark);
  return world.outputs('out').length >= (due ?? model.passed).length;
}

export function checkResults(world, scenario, model) {
  const { plan, ordered, tail } = scenario;
  const valuesAt = (sink) => world.outputs(sink).map((message) => message.json());
  const checkOnce = (check, sink, expected) =>
    same(idsOf(valuesAt(sink)), expected.toSorted(), `${check}: at "${sink}"`);
  const checkState = (name, weightOf) => {
    const vertex = plan.vertices.find((candidate) => candidate.name === name);
    for (const [key, events] of grouped(model.passed, (event) => event.key)) {
      const total = events.reduce((sum, event) => sum + weightOf(event), 0);
      same(world.state(vertex, [key]), total, `state: of "${key}" in "${name}"`);
    }
  };
  const checkCounted = (sink, field) => {
    for (const [key, values] of grouped(valuesAt(sink), (value) => value.key)) {
      const counts = values.map((value) => value[field]);
      same(
        counts,
        counts.map((_, index) => index + 1),
        `order: the counts of "${key}" at "${sink}"`,
      );
    }
    checkState(field, () => 1);
  };

  checkOnce('exactly once', 'seen', idsOf(model.passed));
  checkOnce('dead letters', 'dead', idsOf(model.dead));
  const messages = ['seen', 'dead', 'out', 'late'].flatMap((sink) => world.outputs(sink).map(({ id }) => sink + id));
  same(new Set(messages).size, messages.length, 'ids: distinct ones');
  const events = new Map(model.passed.map((event) => [event.id, event]));
  for (const message of world.outputs('seen')) {
    const { id } = message.json();
    same(message.stamp, events.get(id).stamp, `watermarks: the stamp of ${id}`);
  }
  if (ordered) {
    checkInOrder(valuesAt('seen'), '"seen"');
    checkCounted('seen', 'first');
  }
  if (tail !== 'window') checkOnce('exactly once', 'out', idsOf(model.passed));
  if (tail === 'cycle') checkState('loop', ({ laps }) => laps + 1);
  if (tail === 'map') checkCounted('out', 'second');
  if (tail === 'map' && ordered) checkInOrder(valuesAt('out'), '"out"');
  if (tail !== 'window') return;

  checkOnce('late messages', 'late', model.late);
  const windows = valuesAt('out').sort(byWindow);
  same(windows.map(withSortedIds), model.windows.map(withSortedIds), 'windows: the results');
  const { kind } = model.reduce.window;
  for (const { ids } of windows) {
    const members = ids.map((id) => events.get(id));
    const times = members.map(({ time }) => time);
    if (kind === 'accumulator')
      same(
        times,
        times.toSorted((a, b) => a - b),
        'order: the times in an accumulator',
      );
    else if (ordered && kind !== 'session') checkInOrder(members, 'a window');
  }
}

function checkInOrder(events, place) {
  for (const [stream, members] of grouped(events, ({ origin, key }) => `${origin}/${key}`)) {
    const indexes = members.map(({ index }) => index);
    same(
      indexes,
      indexes.toSorted((a, b) => a - b),
      `order: of ${stream} at ${place}`,
    );
  }
}

function same(actual, expected, what) {
  const [got, wanted] = [JSON.stringify(actual), JSON.stringify(expected)];
  assert(got === wanted, `${what}: ${got}, and not ${wanted}`);
}

const idsOf = (values) => values.map(({ id }) => id).sort();
const withSortedIds = ({ keys, start, end, ids }) => ({ keys, start, end, ids: ids.toSorted() });

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}
