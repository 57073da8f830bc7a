import type { Registers } from '../isb/port.js';
import type { Plan } from '../topology/plan.js';
import { hasStoredValue, storedRun } from './stored.js';

export interface SideInputStatus {
  readonly name: string;
  readonly hasValue: boolean;
  /** When it last ran without an error, in epoch milliseconds. */
  readonly refreshedAt: number | null;
  /** Runs that have failed in a row. */
  readonly failures: number;
  readonly problem: string | null;
}

export function sideInputStatuses(plan: Plan, registers: Registers): SideInputStatus[] {
  return plan.sideInputs.map(({ name }) => {
    const hasValue = hasStoredValue(registers, name);
    const { succeededMs = null, failures = 0, error = null } = storedRun(registers, name) ?? {};
    const silent = !hasValue && succeededMs !== null;
    const problem =
      error !== null
        ? failureText(name, hasValue, error)
        : silent
          ? `The side input "${name}" has run, but has broadcast no value yet.`
          : null;
    return { name, hasValue, refreshedAt: succeededMs, failures, problem };
  });
}

export function failureText(name: string, hasValue: boolean, error: string): string {
  return `The side input "${name}" ${hasValue ? 'keeps its last value' : 'has no value yet'}, since its run failed: ${error}`;
}
