import type { Registers } from '../isb/port.js';
import { writeRegister } from './registers.js';

/** Each run has a key of its own, so that nodes which start together cannot make the number fall. */
export const RUN_REGISTER = 'run/';

export function currentRun(registers: Registers): number {
  return Math.max(0, ...runsOf(registers));
}

export async function beginRun(registers: Registers): Promise<void> {
  const run = currentRun(registers) + 1;
  await writeRegister(registers, RUN_REGISTER + run, run);
  await Promise.all(runsOf(registers).map(async (old) => old < run && registers.set(RUN_REGISTER + old, null)));
}

function runsOf(registers: Registers): number[] {
  return registers.keys(RUN_REGISTER).map((key) => Number(key.slice(RUN_REGISTER.length)));
}
