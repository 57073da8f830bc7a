import type { Json } from '../json.js';

type Members = Record<string, Json | undefined>;

/**
 * Gives `old` the members of `next` and returns it, if they have the same names in the same order; else returns `next`.
 * A cached object then stays where it is, where each new one would be copied by two collections and freed by a third.
 */
export function overwritten(old: Json | undefined, next: Json): Json {
  if (!hasMembers(old) || !hasMembers(next)) return next;
  const names = Object.keys(old);
  let count = 0;
  for (const name in next) if (name !== names[count++]) return next;
  if (count !== names.length) return next;
  const kept: Members = old;
  for (const name in next) kept[name] = next[name];
  return old;
}

function hasMembers(value: Json | undefined): value is Members {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
