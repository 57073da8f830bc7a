/** What must be true of a pipeline's stored data before its graph may change. */
import type { Splits } from '../cluster/splits.js';
import { canonical, isSource, linked, outlined, type Outline, type VertexOutline } from './outline.js';

export interface Demand {
  readonly vertex: string;
  readonly needs: 'drained' | 'noWindows' | 'unused' | 'impossible';
  /** The change, as the subject of a sentence. */
  readonly change: string;
}

/** What a vertex holds, over all its partitions. */
export interface Holdings {
  readonly pending: number;
  readonly openWindows: number;
  readonly read: number;
}

const START_ANEW = 'Give the vertex a new name, or delete the stored data with "millrace reset".';

export function demandsOf(before: Outline, after: Outline, splits: Splits): Demand[] {
  const cut = before.edges.filter((edge) => !edge.chain && outlined(after, edge.to) && !linked(after, edge));
  return [
    ...before.vertices.flatMap((vertex) => {
      const next = outlined(after, vertex.name);
      return next === undefined ? demandsOfRemoval(vertex) : demandsOfChange(vertex, next, splits);
    }),
    ...cut.map(({ from, to }): Demand => ({
      vertex: to,
      needs: 'drained',
      change: `Removing the edge from "${from}" to "${to}"`,
    })),
  ];
}

/** Why a vertex cannot take over the data that was kept when one of its name left the topology. */
export function clashes(retired: VertexOutline, next: VertexOutline, splits: Splits): string[] {
  return demandsOfChange(retired, next, splits)
    .filter(({ needs }) => needs === 'unused' || needs === 'impossible')
    .map(({ change }) => `${change} does not fit the data that an earlier vertex of that name left. ${START_ANEW}`);
}

function demandsOfRemoval(vertex: VertexOutline): Demand[] {
  const demand = { vertex: vertex.name, change: `Removing "${vertex.name}"` };
  return [
    ...(isSource(vertex) || vertex.chainedTo !== undefined ? [] : [{ ...demand, needs: 'drained' } as const]),
    ...(vertex.type === 'reduce' ? [{ ...demand, needs: 'noWindows' } as const] : []),
  ];
}

function demandsOfChange(was: VertexOutline, is: VertexOutline, splits: Splits): Demand[] {
  const { name } = was;
  const demands: Demand[] = [];
  const demand = (needs: Demand['needs'], change: string): number => demands.push({ vertex: name, needs, change });
  const differs = (field: keyof VertexOutline): boolean => canonical(was[field]) !== canonical(is[field]);
  if (is.partitions < was.partitions || (is.partitions > was.partitions && !(was.growable && is.growable))) {
    demand('impossible', `Changing "${name}" from ${was.partitions} to ${is.partitions} partitions`);
  }
  for (const topic of new Set(splits.get(name)?.map((split) => split.slice(0, split.lastIndexOf('/'))))) {
    if (was.topics?.includes(topic) && !is.topics?.includes(topic)) {
      demand('impossible', `Taking the topic ${topic} from "${name}"`);
    }
  }
  if (differs('type')) {
    demand('unused', `Changing the type of "${name}" from ${was.type} to ${is.type}`);
    return demands;
  }
  if (differs('window') || differs('keyed')) demand('noWindows', `Changing the window of "${name}"`);
  if (differs('reducer')) demand('noWindows', `Changing "${name}" from ${was.reducer} to ${is.reducer}`);
  if (differs('chainedTo')) demand('drained', `Changing "chain" on the input of "${name}"`);
  if (differs('cycle')) demand('drained', `Changing the cycle through "${name}"`);
  // A single partition holds its messages in order, whichever way they were routed.
  const on = was.order === 'none' && is.order !== 'none' && is.partitions > 1;
  const off = was.order !== 'none' && is.order === 'none';
  if ((on || off) && !isSource(is)) demand('drained', `Turning "ordered" ${on ? 'on' : 'off'} for "${name}"`);
  return demands;
}

/** The reason and the way out, unless the demand is met. */
export function refusalOf({ vertex, needs, change }: Demand, { pending, openWindows, read }: Holdings): string[] {
  const finish = 'Run the earlier topology with --to-end first, or delete the stored data with "millrace reset".';
  if (needs === 'drained' && pending > 0) {
    return [`${change} needs a drained buffer, and ${pending} message(s) wait for "${vertex}". ${finish}`];
  }
  if (needs === 'noWindows' && openWindows > 0) {
    return [`${change} would strand ${openWindows} open window(s). ${finish}`];
  }
  if (needs === 'impossible' || (needs === 'unused' && read + pending > 0)) {
    return [`${change} would strand its stored data or break the order of its keys. ${START_ANEW}`];
  }
  return [];
}
