import { createRequire } from 'node:module';
import type * as Luxon from 'luxon';

let loaded: typeof Luxon | undefined;

/** Loaded at its first use, which is synchronous: the common forms of time never need it. */
export function luxon(): typeof Luxon {
  return (loaded ??= createRequire(import.meta.url)('luxon') as typeof Luxon);
}
