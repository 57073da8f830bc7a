import { inspect } from 'node:util';

/** The call, topology or settings are wrong. The command exits with status 2. */
export class UsageError extends Error {}

/**
 * Trying again cannot help until a person acts, so the partition halts. The message names the cause, the place and
 * the way out. Any other error in a partition counts as passing: it is respawned from its checkpoint.
 */
export class HaltError extends Error {}

/** A newer owner has claimed the partition. */
export class FencedError extends Error {}

/** This message can never succeed, so it takes the `failed` edge without retries. */
export class BadMessageError extends Error {}

/** A replica's thread or process ended or hung with this call in flight. Another message may be to blame. */
export class ReplicaLostError extends Error {}

export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(typeof thrown === 'string' ? thrown : inspect(thrown));
}

export function messageOf(thrown: unknown): string {
  return asError(thrown).message;
}
