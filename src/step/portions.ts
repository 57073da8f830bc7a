import type { Plan } from '../topology/plan.js';
import { isServingSource } from '../topology/tracker.js';
import { hasReplicas } from './wiring.js';

/** How many bytes a step handles at once. Larger portions cost less time and more memory. */
export interface Portions {
  /** What a source that can choose asks for in one read. */
  readonly readBytes: number;
  /** Work that has gathered to this size waits for no more before its commit. */
  readonly commitBytes: number;
  /** Work stops while this much waits behind a commit in flight. */
  readonly maxUncommittedBytes: number;
}

const MIB = 1024 * 1024;
export const USUAL_PORTIONS: Portions = { readBytes: MIB, commitBytes: 4 * MIB, maxUncommittedBytes: 8 * MIB };
const RELAY_PORTIONS: Portions = { readBytes: MIB / 2, commitBytes: MIB, maxUncommittedBytes: MIB };

/**
 * Whether a pipeline only moves records from sources to sinks. It then has speed to spare, and most of its memory would
 * be bytes on their way through, so it gives some of the one for much of the other.
 */
export function isRelay(plan: Plan): boolean {
  return plan.vertices.every((vertex) => {
    if (hasReplicas(vertex) || isServingSource(vertex)) return false;
    return vertex.role === 'sink' || (vertex.role === 'source' && vertex.source.kind !== 'code');
  });
}

export function portionsOf(plan: Plan): Portions {
  return isRelay(plan) ? RELAY_PORTIONS : USUAL_PORTIONS;
}
