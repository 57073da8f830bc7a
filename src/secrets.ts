import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from './errors.js';
import type { SecretRef } from './topology/plan.js';

export type ReadSecret = (secret: SecretRef) => string;

/** Errors name where the secret was looked for, never what it holds. */
export function secretReader(secretsDir: string, variables: NodeJS.ProcessEnv = process.env): ReadSecret {
  return (secret) => {
    if ('env' in secret) {
      const value = variables[secret.env];
      if (value === undefined) throw new UsageError(`The variable ${secret.env} should hold a secret, but is not set.`);
      return value;
    }
    const path = 'file' in secret ? secret.file : join(secretsDir, secret.name, secret.key);
    try {
      // Editors and `echo` end a file with a line break that is no part of the secret.
      return readFileSync(path, 'utf8').replace(/\r?\n$/, '');
    } catch (error) {
      const cause = (error as NodeJS.ErrnoException).code ?? 'unreadable';
      throw new UsageError(`Cannot read the secret ${path} (${cause}). Create the file, or set the secrets folder.`);
    }
  };
}
