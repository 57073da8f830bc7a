/** Which part of a source each of its partitions reads. The list only grows, so a partition keeps its part. */
import type { Coordinator } from '../isb/port.js';
import { layoutOf } from '../topology/layout.js';
import type { Plan, SourceVertex } from '../topology/plan.js';
import { withSourcePartitions } from '../topology/partitions.js';
import { readRegister, writeRegister } from './registers.js';

export const SPLITS_REGISTER = 'splits/';
const GAINED_REGISTER = 'gained-splits/';

/** Undefined for a source that is one whole. */
export type ListSplits = (vertex: SourceVertex) => Promise<readonly string[] | undefined>;

export type Splits = ReadonlyMap<string, readonly string[]>;

function splitsUnder(prefix: string, { registers }: Coordinator): Splits {
  return new Map(
    registers.keys(prefix).map((key) => [key.slice(prefix.length), readRegister<string[]>(registers, key)!]),
  );
}

export function storedSplits(coordinator: Coordinator): Splits {
  return splitsUnder(SPLITS_REGISTER, coordinator);
}

/** By source, the splits that appeared in a topic which it was reading already. */
export function gainedSplits(coordinator: Coordinator): Splits {
  return splitsUnder(GAINED_REGISTER, coordinator);
}

/** Of a split that is named "topic/partition". */
const topicOf = (split: string): string => split.slice(0, split.lastIndexOf('/') + 1);

export function sizedBy(splits: Splits, plan: Plan): Plan {
  const sized = plan.vertices.filter(({ role, name }) => role === 'source' && splits.has(name));
  if (sized.length === 0) return plan;
  return withSourcePartitions(plan, Object.fromEntries(sized.map(({ name }) => [name, splits.get(name)!.length])));
}

/** The stored splits with those that the sources have gained, or undefined if they have gained none. */
export async function grownSplits(plan: Plan, coordinator: Coordinator, list: ListSplits): Promise<Splits | undefined> {
  const splits = new Map(storedSplits(coordinator));
  let grown = false;
  for (const vertex of plan.vertices) {
    if (vertex.role !== 'source') continue;
    const known = splits.get(vertex.name) ?? [];
    const added = (await list(vertex))?.filter((split) => !known.includes(split)) ?? [];
    if (added.length === 0) continue;
    splits.set(vertex.name, [...known, ...added]);
    grown = true;
  }
  return grown ? splits : undefined;
}

/** Makes the buffers and state that the plan needs, and only then tells the other nodes of new splits. */
export async function prepareStorage(plan: Plan, coordinator: Coordinator, grown: Splits | undefined): Promise<void> {
  await coordinator.prepare(layoutOf(sizedBy(grown ?? storedSplits(coordinator), plan)));
  for (const [vertex, splits] of grown ?? []) {
    const stored = storedSplits(coordinator).get(vertex) ?? [];
    if (splits.length <= stored.length) continue;
    const topics = new Set(stored.map(topicOf));
    const gained = splits.slice(stored.length).filter((split) => topics.has(topicOf(split)));
    if (gained.length > 0) {
      // First, so that no node starts such a split without knowing this.
      const before = gainedSplits(coordinator).get(vertex) ?? [];
      await writeRegister(coordinator.registers, GAINED_REGISTER + vertex, [...new Set([...before, ...gained])]);
    }
    await writeRegister(coordinator.registers, SPLITS_REGISTER + vertex, splits);
  }
}
