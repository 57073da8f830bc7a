import { type Compress, type Parcel, RecordWriter } from './batch-writer.js';
import { placeOf } from './protocol.js';

/** How the batches of one topic are sent. */
export interface Packing {
  readonly compress: Compress;
  readonly batchBytes: number;
}

/** A parcel that is not yet compressed, and so can still be joined with others for its partition. */
export interface Draft extends Parcel {
  readonly packing: Packing;
}

export function sizeOf(drafts: readonly Draft[]): number {
  let sizeBytes = 0;
  for (const { batches } of drafts) for (const batch of batches) sizeBytes += batch.sizeBytes;
  return sizeBytes;
}

/** One parcel for each partition, in as few batches as its records need, since each batch takes a round trip. */
export function pack(drafts: readonly Draft[]): Parcel[] {
  const byPlace = new Map<string, Draft[]>();
  for (const draft of drafts) {
    const place = placeOf(draft);
    const known = byPlace.get(place);
    if (known) known.push(draft);
    else byPlace.set(place, [draft]);
  }
  const parcels: Parcel[] = [];
  for (const sharers of byPlace.values()) {
    const { topic, partition, batches, packing } = sharers[0]!;
    const joined = sharers.length === 1 ? batches : join(sharers, packing.batchBytes);
    parcels.push({ topic, partition, batches: joined.map(packing.compress) });
  }
  return parcels;
}

function join(drafts: readonly Draft[], batchBytes: number): Parcel['batches'] {
  const writer = new RecordWriter(batchBytes);
  for (const { batches } of drafts) for (const batch of batches) writer.addAll(batch);
  return writer.finish();
}
