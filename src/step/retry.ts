import type { RetryPlan } from '../topology/plan.js';

/** The wait before the next try, or undefined when `attempts` tries have used up the retries. */
export function retryDelayMs(plan: RetryPlan, attempts: number, random: () => number): number | undefined {
  if (attempts > plan.steps) return undefined;
  const spread = 1 + plan.jitter * (2 * random() - 1);
  return Math.round(Math.min(plan.capMs, plan.intervalMs * plan.factor ** (attempts - 1) * spread));
}
