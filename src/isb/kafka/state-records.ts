/**
 * The records of a state topic. A key starts with its kind and a value with the format's version. A checkpoint's
 * value goes on with the id of the claim that wrote it, so that equal checkpoints of two histories differ.
 * In version 2 the tag of a carrier follows, behind its size in one byte. A checkpoint that names none stays version 1.
 */
import { HaltError } from '../../errors.js';
import type { VertexCommit } from '../port.js';
import type { RecordWriter } from './batch-writer.js';

const VERSION = 1;
const CARRIED_VERSION = 2;
export const KIND = { checkpoint: 0, state: 1 } as const;
export const CLAIM_ID_BYTES = 8;
const TAG_SIZE_AT = 1 + CLAIM_ID_BYTES;
const CHECKPOINT_KEY = Buffer.from([KIND.checkpoint, ...Buffer.from('checkpoint')]);

/** What the checkpoints of a claim start with. */
export function checkpointPrefix(claimId: Buffer, carrierTag: Buffer | undefined): Buffer {
  if (carrierTag === undefined) return Buffer.concat([Buffer.of(VERSION), claimId]);
  return Buffer.concat([Buffer.of(CARRIED_VERSION), claimId, Buffer.of(carrierTag.length), carrierTag]);
}

/** The checkpoint comes last. Returns its stored value. */
export function writeVertexCommit(writer: RecordWriter, commit: VertexCommit, prefix: Buffer): Buffer {
  for (const { key, value } of commit.state) {
    writer.reserve(1 + key.length, value ? 1 + value.length : -1);
    const { chunk, keyAt, valueAt } = writer;
    chunk[keyAt] = KIND.state;
    chunk.set(key, keyAt + 1);
    if (!value) continue;
    chunk[valueAt] = VERSION;
    chunk.set(value, valueAt + 1);
  }
  const stored = Buffer.concat([prefix, commit.checkpoint]);
  writer.add(CHECKPOINT_KEY, stored);
  return stored;
}

export function carrierTagOf(stored: Buffer): Buffer | undefined {
  if (stored[0] !== CARRIED_VERSION) return undefined;
  return stored.subarray(TAG_SIZE_AT + 1, TAG_SIZE_AT + 1 + stored[TAG_SIZE_AT]!);
}

export function checkpointOf(stored: Buffer): Buffer {
  const tag = carrierTagOf(stored);
  return Buffer.from(stored.subarray(tag === undefined ? TAG_SIZE_AT : TAG_SIZE_AT + 1 + tag.length));
}

/** `version` is undefined for a deletion. */
export function checkFormat(kind: number | undefined, version: number | undefined, origin: () => string): void {
  if (kind === KIND.state && (version ?? VERSION) === VERSION) return;
  if (kind === KIND.checkpoint && (version === VERSION || version === CARRIED_VERSION)) return;
  throw new HaltError(
    `The record at ${origin()} is not in a state format that this release reads. A newer Millrace or another program wrote it: ` +
      'run the release that did, or reset the pipeline.',
  );
}
