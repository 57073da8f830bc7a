/** When a side input runs. All of it follows from the stored record of its last run, so any node can take over. */
import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { doubledMs } from '../numbers.js';
import { nextFire } from '../time/schedule.js';
import type { SideInputPlan } from '../topology/plan.js';

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 30_000;
/** After a longer outage the schedule goes on from the present. */
const MAX_SKIPPED_FIRES = 100;

export interface LastRun {
  /** Which code and schedule it was a run of. */
  readonly definition: string;
  readonly node: string;
  readonly scheduledMs: number;
  readonly finishedMs: number;
  /** When this definition last ran without an error. */
  readonly succeededMs: number | null;
  /** In a row. */
  readonly failures: number;
  readonly error: string | null;
}

/** The same on every node, wherever each keeps the files. */
export function definitionOf({ code, schedule, timezone }: SideInputPlan): string {
  const program =
    code.kind === 'handler'
      ? [basename(code.compiledPath ?? code.path), code.exportName, code.config]
      : [code.image, code.command, code.args, code.env];
  return createHash('sha256')
    .update(JSON.stringify([program, schedule, timezone]))
    .digest('base64url');
}

/** `last` is undefined when this definition has never run. */
export function dueMs({ schedule, timezone }: SideInputPlan, last: LastRun | undefined): number {
  if (last === undefined) return -Infinity;
  const fireMs = nextFire(schedule, timezone, last.scheduledMs);
  if (last.succeededMs !== null) return fireMs;
  return Math.min(fireMs, last.finishedMs + doubledMs(FIRST_RETRY_MS, last.failures - 1, LONGEST_RETRY_MS));
}

/** The time on the schedule that a run which begins now stands for. One run makes up for all that were missed. */
export function scheduledMsOf({ schedule, timezone }: SideInputPlan, last: LastRun | undefined, nowMs: number): number {
  if (last === undefined) return nowMs;
  let scheduledMs = Math.min(last.scheduledMs, nowMs);
  for (let skipped = 0; skipped < MAX_SKIPPED_FIRES; skipped++) {
    const nextMs = nextFire(schedule, timezone, scheduledMs);
    if (nextMs > nowMs) return scheduledMs;
    scheduledMs = nextMs;
  }
  return nowMs;
}

export function afterRun(last: LastRun | undefined, run: Omit<LastRun, 'succeededMs' | 'failures'>): LastRun {
  if (run.error === null) return { ...run, succeededMs: run.finishedMs, failures: 0 };
  return { ...run, succeededMs: last?.succeededMs ?? null, failures: (last?.failures ?? 0) + 1 };
}
