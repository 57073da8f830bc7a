/** What the embedded and the in-memory buffers both refuse. */
import { UsageError } from '../../errors.js';
import { type CommitUnit, MAX_STATE_KEY_BYTES, type VertexLayout } from '../port.js';

/** The stored partition counts once the layout has been added to them. */
export function withLayout(stored: ReadonlyMap<string, number>, layout: readonly VertexLayout[]): Map<string, number> {
  const counts = new Map(stored);
  for (const { vertex, partitions, growable } of layout) {
    const before = stored.get(vertex) ?? partitions;
    if (partitions < before || (partitions > before && !growable)) {
      const harm = partitions < before ? 'strand what the others hold' : 'part keys from their state and order';
      throw new UsageError(
        `vertex "${vertex}" has stored data for ${before} partitions, and a change to ${partitions} would ${harm}. ` +
          `Set its partitions back to ${before}, or delete the stored data with "millrace reset"`,
      );
    }
    counts.set(vertex, partitions);
  }
  return counts;
}

export function checkUnit(unit: CommitUnit, claimed: readonly string[]): void {
  const [attachment] = unit.attachments;
  if (attachment) throw new Error(`these buffers cannot commit writes to ${attachment.system}`);
  for (const { vertex, state } of unit.vertices) {
    if (!claimed.includes(vertex)) throw new Error(`vertex "${vertex}" is not part of this claim`);
    for (const { key } of state) {
      if (key.length === 0 || key.length > MAX_STATE_KEY_BYTES) {
        throw new Error(`a state key has 1 to ${MAX_STATE_KEY_BYTES} bytes, not ${key.length}`);
      }
    }
  }
}
