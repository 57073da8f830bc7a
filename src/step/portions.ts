import type { Plan } from '../topology/plan.js';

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
const RELAY_PORTIONS: Portions = { readBytes: MIB / 2, commitBytes: 2 * MIB, maxUncommittedBytes: 2 * MIB };

/**
 * Whether a pipeline only copies Kafka topics to Kafka topics. No code of it can keep a message, so the bytes that pass
 * through are freed as soon as they are done with, and its heaps can be small.
 */
export function isRelay({ vertices }: Plan): boolean {
  return vertices.every((vertex) =>
    vertex.role === 'source'
      ? vertex.source.kind === 'kafka' && vertex.transformer === undefined
      : vertex.role === 'sink' && vertex.sink.kind === 'kafka' && vertex.chainedTo !== undefined,
  );
}

export function portionsOf(plan: Plan): Portions {
  return isRelay(plan) ? RELAY_PORTIONS : USUAL_PORTIONS;
}
