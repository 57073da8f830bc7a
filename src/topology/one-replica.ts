import type { ScalePlan } from './plan.js';

/** The scale of a vertex that has no code to replicate, which neither load nor a schedule may change. */
export function oneReplica(scale: ScalePlan): ScalePlan {
  return { ...scale, automatic: false, min: 1, max: 1, initial: 1, cron: undefined };
}
