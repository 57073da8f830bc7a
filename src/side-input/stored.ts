/** The two registers of a side input: its value, and the record of its last run. */
import { readRegister, writeRegister } from '../cluster/registers.js';
import { UsageError } from '../errors.js';
import type { Registers } from '../isb/port.js';
import type { LastRun } from './timetable.js';

export const VALUE_REGISTER = 'side-input/value/';
const RUN_REGISTER = 'side-input/run/';
/** The first byte of a stored value. */
const VALUE_VERSION = 1;

export function storedValue(registers: Registers, name: string): Buffer | undefined {
  const bytes = registers.get(VALUE_REGISTER + name);
  if (bytes === undefined || bytes[0] === VALUE_VERSION) return bytes?.subarray(1);
  throw new UsageError(
    `The side input "${name}" is stored in format version ${bytes[0]}, and this release reads version ` +
      `${VALUE_VERSION}. Run the release that wrote it, or a later one.`,
  );
}

export function hasStoredValue(registers: Registers, name: string): boolean {
  return registers.keys(VALUE_REGISTER + name).includes(VALUE_REGISTER + name);
}

export async function storeValue(registers: Registers, name: string, value: Buffer): Promise<void> {
  if (storedValue(registers, name)?.equals(value) === true) return;
  await registers.set(VALUE_REGISTER + name, Buffer.concat([Buffer.of(VALUE_VERSION), value]));
}

export function storedRun(registers: Registers, name: string): LastRun | undefined {
  return readRegister<LastRun>(registers, RUN_REGISTER + name);
}

export function storeRun(registers: Registers, name: string, run: LastRun): Promise<void> {
  return writeRegister(registers, RUN_REGISTER + name, run);
}

export function storedNames(registers: Registers): string[] {
  const namesUnder = (prefix: string): string[] => registers.keys(prefix).map((key) => key.slice(prefix.length));
  return [...new Set([...namesUnder(VALUE_REGISTER), ...namesUnder(RUN_REGISTER)])];
}

export async function forget(registers: Registers, name: string): Promise<void> {
  // In this order, since a record without its value would put off the next run.
  await registers.set(RUN_REGISTER + name, null);
  await registers.set(VALUE_REGISTER + name, null);
}
