import type { Json } from '../json.js';
import { isRecord } from '../records.js';

/**
 * Gives `old` the members of `next` and returns it, if they have the same names in the same order; else returns `next`.
 * A cached object then stays where it is, where each new one would be copied by two collections and freed by a third.
 */
export function overwritten(old: Json | undefined, next: Json): Json {
  if (!isRecord(old) || !isRecord(next)) return next;
  const names = Object.keys(old);
  let count = 0;
  for (const name in next) if (name !== names[count++]) return next;
  if (count !== names.length) return next;
  const kept: Record<string, unknown> = old;
  for (const name in next) kept[name] = next[name];
  return old;
}
