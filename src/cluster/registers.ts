/** Registers that hold JSON, with the version of their format. */
import { UsageError } from '../errors.js';
import type { Registers } from '../isb/port.js';

const REGISTER_VERSION = 1;

export function encodeRegister(value: unknown): Buffer {
  return Buffer.from(JSON.stringify({ version: REGISTER_VERSION, value }));
}

function decodeRegister<Value>(bytes: Buffer): Value {
  const { version, value } = JSON.parse(bytes.toString()) as { version: number; value: Value };
  if (version === REGISTER_VERSION) return value;
  throw new UsageError(
    `The pipeline's control data has format version ${version}, and this release reads version ${REGISTER_VERSION}. ` +
      'Run the release that wrote it, or a later one.',
  );
}

export function readRegister<Value>(registers: Registers, key: string): Value | undefined {
  const bytes = registers.get(key);
  return bytes === undefined ? undefined : decodeRegister<Value>(bytes);
}

export function writeRegister(registers: Registers, key: string, value: unknown): Promise<void> {
  return registers.set(key, encodeRegister(value));
}
