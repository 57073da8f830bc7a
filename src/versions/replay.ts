/** Checks an order to replay, and says what it would do. */
import { UsageError } from '../errors.js';
import type { ReplayPoint } from '../sources/replay.js';
import type { Plan, SourceVertex } from '../topology/plan.js';
import { Shape } from '../topology/shape.js';
import type { Course } from './course.js';

export function replaySource(plan: Plan, name: string | undefined, from: ReplayPoint): SourceVertex {
  const sources = plan.vertices
    .filter((vertex) => vertex.role === 'source')
    .filter(({ source }) => source.kind === 'kafka' || source.kind === 'file');
  const names = sources.map((source) => `"${source.name}"`).join(', ');
  if (sources.length === 0) throw new UsageError('Only a Kafka or file source can be replayed, and there is none.');
  const [source, another] = sources.filter((candidate) => name === undefined || candidate.name === name);
  if (!source || another) throw new UsageError(`Name the source to replay with --source: one of ${names}.`);
  if ('timeMs' in from && source.source.kind === 'file' && source.eventTime === undefined) {
    throw new UsageError(`"${source.name}" has no "eventTime" to find a time by. Give --from a count of records.`);
  }
  return source;
}

export function withReplay(course: Course, source: string, from: ReplayPoint): Course {
  if (course.pause?.stage !== 'held' || course.rollout !== undefined) {
    throw new UsageError('Only a paused pipeline can be replayed. Run "millrace pause" first.');
  }
  const id = Math.max(0, ...Object.values(course.replays).map((replay) => replay.id)) + 1;
  return { ...course, replays: { ...course.replays, [source]: { id, from } } };
}

export function consequencesOf(plan: Plan, source: SourceVertex, from: ReplayPoint): string[] {
  const reached = new Shape(plan.edges).downstream([source.name]);
  const downstream = plan.vertices.filter(({ name }) => reached.has(name));
  const about = (which: typeof downstream, text: string): string[] =>
    which.length === 0 ? [] : [`${which.map(({ name }) => `"${name}"`).join(', ')}: ${text}`];
  return [
    `"${source.name}": on resume it reads again from ${placeOf(source, from)}. Nothing unread is passed over.`,
    ...about(
      downstream.filter(({ role, order }) => role === 'map' && order !== 'none'),
      'keyed state is not wound back, so the replayed messages are applied to it a second time.',
    ),
    ...about(
      downstream.filter(({ role }) => role === 'reduce'),
      'the watermark does not go back. Messages for closed windows are late, and open windows count theirs twice.',
    ),
    ...about(
      downstream.filter(({ role }) => role === 'sink'),
      'what was written stays, and the new results are added, with new ids.',
    ),
  ];
}

function placeOf({ source }: SourceVertex, from: ReplayPoint): string {
  if ('timeMs' in from) return `the first record at or after ${new Date(from.timeMs).toISOString()}`;
  return source.kind === 'kafka' ? `offset ${from.offset} of each partition` : `record ${from.offset}, counted from 0`;
}
