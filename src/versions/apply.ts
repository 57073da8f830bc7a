/** Checks a version against a running pipeline, and begins its rollout. */
import { currentPlan, type Direction } from '../cluster/direction.js';
import { placedVertices } from '../cluster/duties.js';
import { keyOf } from '../cluster/protocol.js';
import { sizedBy } from '../cluster/splits.js';
import type { ClusterView } from '../cluster/view.js';
import { messageOf, UsageError } from '../errors.js';
import { sum } from '../numbers.js';
import { heads } from '../step/wiring.js';
import type { Plan } from '../topology/plan.js';
import { entryOf, nextNumber, withEntry, type Course, type Rollout } from './course.js';
import { holdingsOf, withUpstream } from './drain.js';
import { demandsOf, refusalOf, type Demand } from './rules.js';
import type { Plans } from './steering.js';
import { batchSize, changedSteps, grows, growsOnly } from './transition.js';
import { changesBetween, indented, type Submission, type Version } from './version.js';
import type { Versions } from './versions.js';

const CHECK_LIMIT_MS = 20_000;

export interface Cluster {
  readonly direction: Direction;
  readonly view: ClusterView;
}

export interface Proposal {
  /** The version that runs. */
  readonly from: number;
  /** Null if nothing changes. */
  readonly to: number | null;
  readonly changes: readonly string[];
  /** How the rollout goes, in words. */
  readonly steps: readonly string[];
}

/** A version that cannot be applied is a `UsageError`, and changes nothing. */
export async function applyVersion(
  versions: Versions,
  cluster: Cluster,
  submission: Submission,
  dryRun: boolean,
): Promise<Proposal> {
  const { store } = versions;
  const { course } = store;
  const plan = await versions.options.loadPlan(submission).catch((error: unknown) => {
    throw new UsageError(`Node ${versions.options.nodeId} cannot run this version: ${messageOf(error)}`);
  });
  const given = versions.admit(submission, plan);
  const { version } = given;
  const from = course.version;
  if (course.rollout !== undefined) {
    const { to } = course.rollout;
    if (entryOf(course, to).digest === version.digest) return { from, to, changes: [], steps: ['It is under way.'] };
    throw new UsageError(`The update to version ${to} is under way. Apply this one when that has ended.`);
  }
  const before = store.version(course, from);
  if (before.digest === version.digest) return { from, to: null, changes: [], steps: [] };

  const plans = { from: await versions.planOf(before), to: plan };
  const changes = changesBetween(before, version);
  const demands = demandsOf(before.outline, version.outline, cluster.direction.splits);
  const refusals = [
    ...versions.clashes(course, version).map(({ reason }) => reason),
    ...refusalsOf(course, plans, demands, cluster),
  ];
  if (refusals.length === 0) refusals.push(...(await objections(versions, cluster.view, version)));
  if (refusals.length > 0) {
    throw new UsageError(`Version ${from} stays, since this cannot be applied:${indented(refusals)}`);
  }
  const rollout = rolloutOf(nextNumber(course), plans, demands, cluster);
  const steps = inWords(rollout, sizedBy(cluster.direction.splits, plan));
  if (!dryRun) {
    await versions.prepare(course, given);
    await store.update((latest) => {
      if (nextNumber(latest) !== rollout.to) throw new UsageError('Another version was applied meanwhile. Try again.');
      return { ...withEntry(latest, { number: rollout.to, digest: version.digest }), rollout };
    });
  }
  return { from, to: rollout.to, changes, steps };
}

function refusalsOf(course: Course, plans: Plans, demands: readonly Demand[], { direction, view }: Cluster): string[] {
  const running = currentPlan(direction);
  if (plans.to.name !== running.name || plans.to.kind !== running.kind) {
    return [
      `This is the ${plans.to.kind} "${plans.to.name}", and the node runs the ${running.kind} "${running.name}".`,
    ];
  }
  const refusals = demands.flatMap((demand) => {
    const holdings = holdingsOf(running, view, demand.vertex);
    // A rollout drains by itself, and what is unused now may not stay so.
    return refusalOf(demand, { ...holdings, pending: 0, read: Infinity });
  });
  if (refusals.length > 0) return refusals;
  const drain = demands.map(({ vertex }) => vertex);
  const waiting = withUpstream(running, drain).find(({ name }) => holdingsOf(running, view, name).pending > 0);
  if (course.pause?.stage === 'held' && waiting !== undefined) {
    refusals.push(`${demands[0]!.change} needs a drain, and messages wait for "${waiting.name}". Resume first.`);
  }
  if (grows(plans) && !growsOnly(plans)) {
    refusals.push('Added partitions or topics cannot be rolled back. Apply them by themselves, and then the rest.');
  }
  const changing = demands.length > 0 ? undefined : changedSteps(plans);
  for (const { vertex, node } of placedVertices(plans.to)) {
    if (node === undefined || view.placement.nodes.includes(node) || changing?.includes(vertex) === false) continue;
    refusals.push(`"${vertex}" is pinned to the node ${node}, which is not live. Start that node first.`);
  }
  return refusals;
}

async function objections({ inquiry }: Versions, view: ClusterView, version: Version): Promise<string[]> {
  if (view.placement.nodes.length === 0) throw new Error('This node has not joined the cluster yet. Try again.');
  const answers = await inquiry.ask(version, CHECK_LIMIT_MS, (heard) =>
    view.placement.nodes.every((id) => heard.has(id)),
  );
  return view.placement.nodes.flatMap((id) => {
    const problem = answers.get(id);
    if (problem === undefined)
      return `Node ${id} did not say within ${CHECK_LIMIT_MS / 1000} s whether it has the code.`;
    return problem === null ? [] : `Node ${id} cannot run it: ${problem}`;
  });
}

function rolloutOf(to: number, plans: Plans, demands: readonly Demand[], { direction, view }: Cluster): Rollout {
  const troubled = heads(currentPlan(direction))
    .flatMap((head) => view.partitionsOf(head))
    .flatMap((known) => (known?.problem === undefined ? [] : [[keyOf(known), known.problem] as const]));
  return {
    to,
    stage: demands.length > 0 ? 'drain' : 'replace',
    atOnce: false,
    steps: changedSteps(plans),
    step: 0,
    moved: [],
    batch: [],
    drain: [...new Set(demands.map(({ vertex }) => vertex))],
    windowless: demands.filter(({ needs }) => needs === 'noWindows').map(({ vertex }) => vertex),
    redrains: 0,
    troubles: Object.fromEntries(troubled),
  };
}

function inWords({ drain, steps }: Rollout, plan: Plan): string[] {
  if (drain.length > 0) {
    const names = drain.map((name) => `"${name}"`).join(', ');
    return [`The sources wait until all has drained through ${names}. Then every partition starts anew.`];
  }
  if (steps.length === 0) return ['No partition needs to start anew.'];
  return steps.map((head) => `"${head}" starts on the new version, ${batchSize(plan, head)} partition(s) at a time.`);
}

/** Where a rollout stands, in words. */
export function progressOf({ stage, atOnce, failure, steps, step, moved, drain }: Rollout, cluster: Cluster): string {
  const plan = currentPlan(cluster.direction);
  const prefix = failure === undefined ? '' : 'Rolling back. ';
  if (stage === 'drain') {
    const pending = withUpstream(plan, drain).map(({ name }) => holdingsOf(plan, cluster.view, name).pending);
    return `${prefix}Draining: ${sum(pending)} message(s) wait.`;
  }
  if (stage === 'stop') return `${prefix}Stopping all partitions.`;
  if (atOnce) return `${prefix}Starting all partitions.`;
  const head = plan.vertices.find(({ name }) => name === steps[step]);
  return head ? `${prefix}"${head.name}": ${moved.length} of ${head.partitions} on the new version.` : 'Starting.';
}
