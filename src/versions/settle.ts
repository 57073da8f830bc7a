/** The ways in which a rollout ends. */
import { heads } from '../step/wiring.js';
import { changedIn, withOutcome, withPause, withRetired, type Course } from './course.js';
import { outlineOf } from './outline.js';
import type { Plans } from './steering.js';

/** With a reason, the version has failed but must stay. */
export function arrive(course: Course, { from, to }: Plans, nowMs: number, reason?: string): Course {
  const { to: version, steps, atOnce } = course.rollout!;
  const unchanged = heads(to).filter(({ name }) => !atOnce && !steps.includes(name));
  const arrived = withOutcome(
    { ...course, version, changedIn: Object.fromEntries(unchanged.map(({ name }) => [name, changedIn(course, name)])) },
    { version, kind: reason === undefined ? 'applied' : 'stuck', reason },
  );
  const { paused } = to.lifecycle;
  const phased = paused === from.lifecycle.paused ? arrived : withPause(arrived, paused, nowMs);
  return withRetired(phased, outlineOf(from), outlineOf(to));
}

export function turnBack(course: Course, { from, to }: Plans, reason: string): Course {
  const { to: version, atOnce } = course.rollout!;
  const returned = withOutcome({ ...course, abandoned: version }, { version, kind: 'rolledBack', reason });
  // What an added vertex could have been sent is always drained first, and that ends in a start of all at once.
  return withRetired(returned, outlineOf(to), outlineOf(from), !atOnce);
}
