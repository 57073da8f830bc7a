/** How many replicas a group should have. */
import { sum } from '../numbers.js';
import { bufferLimit } from '../step/wiring.js';
import type { ScalePlan, VertexPlan } from '../topology/plan.js';
import { clamp, type Bounds } from './group.js';
import type { Load, PartitionLoad } from './history.js';

/** A measured rate falls a little short of the limit that holds it. */
const AT_RATE_LIMIT = 0.95;

export interface Situation {
  readonly scale: ScalePlan;
  /** The vertex whose input the step reads. */
  readonly head: VertexPlan;
  /** The most messages per second that a rate limit allows one partition; Infinity without one. */
  readonly rateLimit: number;
  readonly bounds: Bounds;
  readonly current: number;
  readonly ready: number;
  /** Some replicas that were asked for are not yet ready. */
  readonly starting: boolean;
  readonly sinceChangeMs: number;
  /** Messages that wait or are in flight just now; null for a source that cannot tell. */
  readonly pending: number | null;
  /** Undefined while figures are missing. */
  readonly load: Load | undefined;
  /** The nearest buffer downstream that is nearly full, and whether the step itself writes to it. */
  readonly pressure: { readonly vertex: string; readonly direct: boolean } | undefined;
}

export interface Decision {
  readonly replicas: number;
  readonly reason: string;
}

/** Undefined leaves the count as it is. */
export function decide(situation: Situation): Decision | undefined {
  const { bounds, current, pending, load } = situation;
  const bounded = clamp(current, bounds);
  if (bounded !== current) {
    const range = `${bounds.min} to ${bounds.max}`;
    if (bounds.scheduled !== true) return { replicas: bounded, reason: `its bounds are ${range}` };
    const towards = paced(situation, { replicas: bounded, reason: `the schedule asks for ${range}` });
    return towards ?? (current === 0 ? wake(bounds, pending) : undefined);
  }
  if (current === 0) return wake(bounds, pending);
  if (pending === null || load === undefined) return undefined;
  if (load.idle) return paced(situation, { replicas: bounds.min, reason: 'it has been idle for its whole lookback' });
  const decision = forLoad(situation, load);
  return decision && paced(situation, decision);
}

/** For a group at zero. No cooldown applies. */
export function wake(bounds: Bounds, pending: number | null): Decision | undefined {
  if (bounds.max === 0 || pending === 0) return undefined;
  return { replicas: 1, reason: pending === null ? 'its source cannot tell what waits' : 'messages are waiting' };
}

function forLoad(situation: Situation, load: Load): Decision | undefined {
  const { bounds, current, ready, starting, pressure } = situation;
  const pending = sum(load.partitions.map((partition) => partition.pending));
  const reason = `${pending} messages are pending, and ${Number(load.rate.toPrecision(3))} a second are done`;
  // A change needs both the mean and the latest count behind it, so neither a spike nor a past backlog causes one.
  const needBy = (pick: (mean: number, latest: number) => number): number => {
    const counts = load.partitions.map((partition) => pick(partition.meanPending, partition.pending));
    const needs = load.partitions.map((partition, at) => {
      const need = needOf(situation, partition, counts[at]!);
      return partition.rate >= situation.rateLimit * AT_RATE_LIMIT ? Math.min(need, current) : need;
    });
    return clamp(Math.max(1, Math.min(Math.max(...needs), Math.ceil(sum(counts)))), bounds);
  };
  const higher = needBy(Math.min);
  if (higher > current) {
    if (starting) return undefined;
    if (pressure === undefined) return { replicas: higher, reason };
    if (!pressure.direct || current <= Math.max(1, bounds.min)) return undefined;
    return { replicas: current - 1, reason: `the buffer of "${pressure.vertex}" is nearly full` };
  }
  // An empty buffer alone says nothing about how many replicas keep it empty.
  const keepingUp = load.capacity === undefined ? 0 : Math.ceil(load.rate / load.capacity);
  const lower = Math.max(needBy(Math.max), keepingUp);
  return lower < (starting ? Math.min(ready, current) : current) ? { replicas: lower, reason } : undefined;
}

function needOf({ scale, head, current, ready }: Situation, load: PartitionLoad, pending: number): number {
  if (pending === 0) return 0;
  // Nothing is known of how long its messages take.
  if (load.ratePerReplica === 0) return current;
  const inTime = Math.round(pending / load.ratePerReplica / (scale.targetProcessingMs / 1000));
  const { bufferMaxLength } = head.limits;
  const toKeepFree = Math.floor((bufferMaxLength * scale.targetBufferAvailabilityPercent) / 100);
  if (head.role === 'source' || pending <= bufferMaxLength - toKeepFree) return inTime;
  const room = bufferLimit(head) - pending;
  return Math.max(inTime, room <= 0 ? current + scale.stepUp : Math.round((toKeepFree * ready) / room));
}

/** Applies the cooldowns and step limits. */
function paced({ scale, current, sinceChangeMs }: Situation, { replicas, reason }: Decision): Decision | undefined {
  if (replicas === current) return undefined;
  if (sinceChangeMs < (replicas > current ? scale.upCooldownMs : scale.downCooldownMs)) return undefined;
  return { replicas: clamp(replicas, { min: current - scale.stepDown, max: current + scale.stepUp }), reason };
}
