/** Decides which version a starting node runs. */
import { storedSplits } from '../cluster/splits.js';
import { messageOf, UsageError } from '../errors.js';
import type { Buffers } from '../isb/port.js';
import type { Plan } from '../topology/plan.js';
import { entryOf, nextNumber, numbersInUse, withEntry, withPause, withRetired, type Course } from './course.js';
import { demandsOf, refusalOf } from './rules.js';
import { StoredHoldings } from './stored-holdings.js';
import { changesBetween, indented, type Version } from './version.js';
import type { LoadedVersion, Versions } from './versions.js';

/** Long enough for a node that is starting too, and is not yet a member, to answer. */
const ROLL_CALL_MS = 1000;
/** A member that neither answers nor loses its session within this many roll calls is taken for live. */
const MAX_ROLL_CALLS = 60;
const MAX_RACES = 10;

interface StartOptions {
  /** Apply the given version even if it is one that the pipeline has left behind. */
  readonly insist: boolean;
  openBuffers(): Promise<Buffers>;
}

type Standing = 'inUse' | 'new' | 'leftBehind';

/** Going back is taken as meant only on the node that made the last change, in the same way. */
export function standingOf(course: Course, digest: string, nodeId: string): Standing {
  if (course.version === 0) return 'new';
  if (numbersInUse(course).some((number) => entryOf(course, number).digest === digest)) return 'inUse';
  const known = course.history.findLast((entry) => entry.digest === digest);
  if (known === undefined) return 'new';
  const since = course.history.filter(({ number }) => number > known.number);
  return since.length > 0 && since.every(({ runBy }) => runBy === nodeId) ? 'new' : 'leftBehind';
}

/** Resolves to the plan and the number to start with. A node that is given the version in use waits for nothing. */
export async function chooseVersion(
  versions: Versions,
  given: LoadedVersion,
  options: StartOptions,
): Promise<{ plan: Plan; version: number }> {
  const { store } = versions;
  for (let races = 0; races < MAX_RACES; races++) {
    const { course } = store;
    const standing = standingOf(course, given.version.digest, versions.options.nodeId);
    if (standing === 'inUse' && !(options.insist && course.rollout)) return join(versions, course, given.version);
    const others = course.version === 0 ? [] : await otherLiveNodes(versions);
    if (others.length > 0) {
      const why = `Other nodes are live (${others.join(', ')}). To change what they run, use "millrace apply".`;
      return join(versions, store.course, given.version, why);
    }
    if (standing === 'leftBehind' && !options.insist) {
      const why = 'The pipeline has left that version behind. To go back to it, use "millrace apply" or "run --apply".';
      return join(versions, course, given.version, why);
    }
    if (await adopt(versions, course, given, options)) return { plan: given.plan, version: nextNumber(course) };
  }
  throw new Error('Other nodes keep changing the topology. Start this one again.');
}

async function otherLiveNodes({ inquiry, options: { coordinator, nodeId } }: Versions): Promise<string[]> {
  // Whatever has this node's id is its predecessor, and loses its place when this one joins.
  const others = (ids: Iterable<string>): string[] => [...ids].filter((id) => id !== nodeId).sort();
  if (!coordinator.shared) return [];
  for (let calls = 1; ; calls++) {
    const answers = await inquiry.ask(null, ROLL_CALL_MS, (heard) => others(heard.keys()).length > 0);
    if (others(answers.keys()).length > 0) return others(answers.keys());
    const members = others((await coordinator.members?.()) ?? []);
    if (members.length === 0 || calls >= MAX_ROLL_CALLS) return members;
  }
}

async function join(
  versions: Versions,
  course: Course,
  given: Version,
  why?: string,
): Promise<{ plan: Plan; version: number }> {
  const number = numbersInUse(course).at(-1)!;
  const changes = (): string => indented(changesBetween(versions.store.version(course, number), given));
  const differs = (): string => `The topology given here differs (stored → given):${changes()}`;
  const { to: plan } = await versions.plansOf(course).catch((error: unknown) => {
    const rest = why
      ? `${differs()}\n${why}`
      : 'An update is under way. With no other node live, "run --apply" ends it.';
    throw new UsageError(`This node cannot run the stored version ${number}: ${messageOf(error)}\n${rest}`);
  });
  if (why) versions.options.log.warn(`This node runs the stored version ${number}. ${differs()}\n${why}`);
  return { plan, version: number };
}

async function adopt(
  versions: Versions,
  course: Course,
  given: LoadedVersion,
  options: StartOptions,
): Promise<boolean> {
  const { store } = versions;
  const { nodeId, clock, log } = versions.options;
  const { version, plan } = given;
  const earlier = course.version === 0 ? [] : numbersInUse(course).map((number) => store.version(course, number));
  const refusals = versions.clashes(course, version).map(({ reason }) => reason);
  for (const before of earlier) refusals.push(...(await refusalsAfter(before, version, versions, options)));
  if (refusals.length > 0) {
    throw new UsageError(`The topology cannot replace version ${course.version}:${indented([...new Set(refusals)])}`);
  }
  await versions.prepare(course, given).catch((error: unknown) => {
    // What a node that has won the race has stored is no obstacle: this one starts over, and joins it.
    if (store.course === course) throw error;
  });
  const number = nextNumber(course);
  let next = withEntry(course, { number, digest: version.digest, runBy: nodeId });
  next = { ...next, version: number, changedIn: {}, rollout: undefined };
  for (const before of earlier) next = withRetired(next, before.outline, version.outline);
  const { paused } = plan.lifecycle;
  if (paused !== (earlier[0]?.paused ?? false)) next = withPause(next, paused, clock.now());
  if (!(await store.replace(course, next))) return false;
  if (earlier[0]) log.info(`Applied version ${number}:${indented(changesBetween(earlier[0], version))}`);
  return true;
}

async function refusalsAfter(
  before: Version,
  after: Version,
  versions: Versions,
  options: StartOptions,
): Promise<string[]> {
  const splits = storedSplits(versions.options.coordinator);
  const demands = demandsOf(before.outline, after.outline, splits);
  if (demands.length === 0) return [];
  const buffers = await options.openBuffers();
  try {
    const holdings = new StoredHoldings(buffers, before.outline, splits);
    const refusals: string[] = [];
    for (const demand of demands) refusals.push(...refusalOf(demand, await holdings.of(demand.vertex)));
    return refusals;
  } finally {
    await buffers.close();
  }
}
