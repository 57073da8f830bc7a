/**
 * The records of a state topic. A key starts with its kind and a value with the format's version. A checkpoint's
 * value goes on with the id of the claim that wrote it, so that equal checkpoints of two histories differ.
 */
import { HaltError } from '../../errors.js';
import type { VertexCommit } from '../port.js';
import type { RecordWriter } from './batch-writer.js';

const VERSION = 1;
export const KIND = { checkpoint: 0, state: 1 } as const;
export const CLAIM_ID_BYTES = 8;
const CHECKPOINT_KEY = Buffer.from([KIND.checkpoint, ...Buffer.from('checkpoint')]);

/** The checkpoint comes last. Returns its stored value. */
export function writeVertexCommit(writer: RecordWriter, commit: VertexCommit, claimId: Buffer): Buffer {
  for (const { key, value } of commit.state) {
    writer.reserve(1 + key.length, value ? 1 + value.length : -1);
    const { chunk, keyAt, valueAt } = writer;
    chunk[keyAt] = KIND.state;
    chunk.set(key, keyAt + 1);
    if (!value) continue;
    chunk[valueAt] = VERSION;
    chunk.set(value, valueAt + 1);
  }
  const stored = Buffer.concat([Buffer.of(VERSION), claimId, commit.checkpoint]);
  writer.add(CHECKPOINT_KEY, stored);
  return stored;
}

export const checkpointOf = (stored: Buffer): Buffer => Buffer.from(stored.subarray(1 + CLAIM_ID_BYTES));

/** `version` is undefined for a deletion. */
export function checkFormat(kind: number | undefined, version: number | undefined, origin: () => string): void {
  if ((kind === KIND.state && (version ?? VERSION) === VERSION) || (kind === KIND.checkpoint && version === VERSION))
    return;
  throw new HaltError(
    `The record at ${origin()} is not in state format version ${VERSION}. A newer Millrace or another program wrote it: ` +
      'run the release that did, or reset the pipeline.',
  );
}
