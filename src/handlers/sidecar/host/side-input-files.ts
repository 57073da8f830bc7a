import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Cancel } from '../../../clock.js';
import { HaltError } from '../../../errors.js';
import type { ReplicaEnvironment } from '../../replica.js';

/** Keeps a file for each side input that the vertex lists. A reader sees the old value or the new, never a mix. */
export function mirrorSideInputs(
  folder: string,
  { sideInputNames, sideInputs }: ReplicaEnvironment,
  onError: (error: unknown) => void,
): Cancel {
  const write = (name: string): void => {
    const value = sideInputs.get(name);
    if (value === undefined) return;
    const draft = join(folder, `.${name}.${process.pid}`);
    writeFileSync(draft, value);
    renameSync(draft, join(folder, name));
  };
  for (const name of sideInputNames) {
    if (name.includes('/') || name.startsWith('.')) {
      throw new HaltError(`The side input "${name}" cannot be a sidecar's file. Name it without "/" or a first ".".`);
    }
    write(name);
  }
  return sideInputs.onChange((name) => {
    try {
      if (sideInputNames.includes(name)) write(name);
    } catch (error) {
      onError(error);
    }
  });
}
