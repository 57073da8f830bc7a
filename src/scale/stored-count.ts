/** The count of each group, as every node reads it from a register. */
import { hasReplicas } from '../step/wiring.js';
import type { ScaleGroup } from './group.js';

export const REPLICAS_REGISTER = 'replicas/';
const PEEK_MS = 5000;

export interface StoredCount {
  readonly replicas: number;
  readonly run: number;
  /** The settings under which it was set. A version that changes either of them starts afresh. */
  readonly automatic: boolean;
  readonly initial: number;
}

export function registerOf(group: ScaleGroup): string {
  return REPLICAS_REGISTER + group.lead.name;
}

export function storedCount({ lead: { scale } }: ScaleGroup, replicas: number, run: number): StoredCount {
  return { replicas, run, automatic: scale.automatic, initial: scale.initial };
}

export function countOf({ lead }: ScaleGroup, stored: StoredCount | undefined, run: number): number {
  const { automatic, initial } = lead.scale;
  const applies = stored?.automatic === automatic && stored.initial === initial;
  // Whoever set a zero by hand may be gone, and a run that starts has to get on.
  if (applies && (stored.replicas > 0 || stored.run >= run)) return stored.replicas;
  return hasReplicas(lead) ? initial : Math.min(initial, 1);
}

/** A source at zero runs one replica now and then. That follows from the time alone, so an idle node stores nothing. */
export function isPeeking(group: ScaleGroup, atZeroForMs: number, nowMs: number): boolean {
  if (!group.automatic || group.head.role !== 'source' || group.boundsAt(nowMs).max === 0) return false;
  const { zeroReplicaSleepMs } = group.lead.scale;
  return atZeroForMs % (zeroReplicaSleepMs + PEEK_MS) >= zeroReplicaSleepMs;
}
