/** What a course means for the partitions. */
import { PHASE, type Direction } from '../cluster/direction.js';
import type { PartitionId } from '../isb/port.js';
import { sizesItself } from '../topology/partitions.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import { changedIn, type Course, type Rollout } from './course.js';

/** The plans of `course.version` and of the rollout's target. Without a rollout they are the same. */
export interface Plans {
  readonly from: Plan;
  readonly to: Plan;
}

type CourseSteering = Pick<Direction, 'version' | 'plans' | 'versionOf' | 'abandoned' | 'replays' | 'held' | 'phase'>;

export function steeringOf(course: Course, plans: Plans): CourseSteering {
  const { rollout, pause, abandoned } = course;
  const onTarget = rollout !== undefined && hasTargetGraph(rollout);
  const { vertices } = onTarget ? plans.to : plans.from;
  const sourcesHeld = pause !== undefined || (rollout !== undefined && rollout.stage !== 'replace');
  const isHeld = (vertex: VertexPlan): boolean => {
    if (vertex.role === 'source' && sourcesHeld) return true;
    // It runs no code of the user's, and answers the requests that have finished.
    const tracks = vertex.role === 'sink' && vertex.sink.kind === 'tracker';
    return rollout?.atOnce === true || (pause?.stage === 'held' && !tracks);
  };
  // A step that has not changed since an earlier version finds all that it needs in the present plan.
  const earlier = [course.version, ...Object.values(course.changedIn)].map((number) => [number, plans.from] as const);
  return {
    version: onTarget ? rollout.to : course.version,
    plans: { ...Object.fromEntries(earlier), ...(rollout && { [rollout.to]: plans.to }) },
    versionOf: (id) => (rollout?.stage === 'stop' ? null : versionAt(course, plans.from, id)),
    abandoned: rollout?.failure === undefined ? abandoned : rollout.to,
    replays: new Map(Object.entries(course.replays)),
    held: vertices.filter(isHeld).map(({ name }) => name),
    phase: rollout ? PHASE.updating : pause && (pause.stage === 'held' ? PHASE.paused : PHASE.pausing),
  };
}

function hasTargetGraph({ failure, stage, atOnce }: Rollout): boolean {
  return failure === undefined ? stage === 'replace' : !(atOnce && stage === 'replace');
}

/** The version that a partition runs unless all is stopped. Null if it is new and its turn has not come. */
export function versionAt(course: Course, from: Plan, { vertex, partition }: PartitionId): number | null {
  const { rollout } = course;
  if (rollout === undefined) return changedIn(course, vertex);
  const index = rollout.steps.indexOf(vertex);
  const moved = index >= 0 && (index < rollout.step || (index === rollout.step && rollout.moved.includes(partition)));
  if (rollout.atOnce ? rollout.failure === undefined : moved) return rollout.to;
  const old = from.vertices.find(({ name }) => name === vertex);
  return old !== undefined && (sizesItself(old) || partition < old.partitions) ? changedIn(course, vertex) : null;
}
