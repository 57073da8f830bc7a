import { HaltError } from '../errors.js';
import type { Json } from '../json.js';

/** A stored position, if it is of this kind of source and in this version of its format. */
export function storedPosition<Position>(
  stored: Json | undefined,
  kind: string,
  version: number,
): Position | undefined {
  if (stored === undefined) return undefined;
  const label = stored as { kind?: unknown; version?: unknown } | null;
  if (label?.kind === kind && label.version === version) return stored as Position;
  throw new HaltError(
    `The stored position is not that of a ${kind} source in format version ${version}. ` +
      'Run the release and the topology that stored it, or give the changed source a new name.',
  );
}
