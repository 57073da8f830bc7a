import type { Question } from '../cluster/protocol.js';
import { messageOf, UsageError } from '../errors.js';
import type { PartitionId } from '../isb/port.js';
import type { Json } from '../json.js';
import { Keys } from '../message/keys.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import { NON_KEYED } from '../window/parts.js';
import { askedVertex } from './vertex.js';

export interface StateAnswer {
  readonly vertex: string;
  readonly keys: readonly string[];
  /** The partitions that hold something for the keys. A reduce's `state` is a list of open windows. */
  readonly found: readonly { readonly partition: number; readonly state: Json }[];
}

type Ask = (id: PartitionId, question: Question) => Promise<Json>;

/** Why a vertex has no state to look up, if it has none. */
export function whyNoState(vertex: VertexPlan): string | undefined {
  if (vertex.role === 'sink') return 'a sink keeps none';
  if (vertex.role === 'reduce') {
    const inProgram = vertex.window.kind === 'accumulator' && vertex.code.kind === 'container';
    return inProgram ? "an accumulator's container keeps its own" : undefined;
  }
  const code = vertex.role === 'source' ? vertex.transformer : vertex.code;
  if (code?.kind !== 'handler') return 'only a handler or a reduce keeps state';
  return vertex.order === 'none' ? 'only an ordered vertex keeps state' : undefined;
}

/** What is committed for a message's keys, wherever in the cluster that is. */
export async function lookUpState(plan: Plan, name: string, list: readonly string[], ask: Ask): Promise<StateAnswer> {
  const vertex = askedVertex(plan, name);
  const why = whyNoState(vertex);
  if (why !== undefined) throw new UsageError(`"${name}" has no state to show: ${why}.`);
  if (vertex.role === 'reduce' && !vertex.keyed && list.length > 0) {
    throw new UsageError(`"${name}" is not keyed, so its windows belong to no key. Ask without one.`);
  }
  const keys = vertex.role === 'reduce' && !vertex.keyed ? NON_KEYED : Keys.of(list);
  const answers = partitionsOf(vertex, keys).map(async (partition) => {
    try {
      return { partition, state: await ask({ vertex: name, partition }, questionOf(vertex, keys)) };
    } catch (cause) {
      throw new Error(`Cannot read partition ${partition} of "${name}": ${messageOf(cause)}.`, { cause });
    }
  });
  return { vertex: name, keys: list, found: (await Promise.all(answers)).filter(({ state }) => state !== null) };
}

/** No hash chose the partition of a source's message or of a keyless one, so their state may be in any. */
function partitionsOf(vertex: VertexPlan, keys: Keys): number[] {
  const hashed = vertex.role === 'reduce' || (vertex.role !== 'source' && keys.list.length > 0);
  return hashed ? [keys.hash % vertex.partitions] : Array.from({ length: vertex.partitions }, (_, index) => index);
}

function questionOf(vertex: VertexPlan, keys: Keys): Question {
  if (vertex.role !== 'reduce') return { kind: 'state', key: keys.id };
  const { code, window } = vertex;
  const folds = code.kind === 'builtin' || (code.kind === 'handler' && code.isolation === 'inline');
  return { kind: 'windows', key: keys.id, window, folds };
}
