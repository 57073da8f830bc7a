import { createHash } from 'node:crypto';
import { HaltError } from '../../errors.js';
import type { Json } from '../../json.js';

const VERSION = 1;
/** A file is known by this many bytes at its start and just before the position. What comes later may be mended. */
export const SAMPLE_BYTES = 4096;

export type FilePosition = {
  readonly version: number;
  /** In the file's text as UTF-8. */
  readonly offset: number;
  /** The line that the offset is on, counted from 1. */
  readonly line: number;
  readonly fingerprint: string;
  /** What was detected about the file. */
  readonly layout: Json;
};

export function fingerprintOf(head: Buffer, tail: Buffer): string {
  return createHash('sha256').update(head).update(tail).digest('base64url').slice(0, 22);
}

export function filePosition(fields: Omit<FilePosition, 'version'>): FilePosition {
  return { version: VERSION, ...fields };
}

export function storedPosition(stored: Json | undefined, path: string): FilePosition | undefined {
  if (stored === undefined) return undefined;
  const position = stored as Partial<FilePosition> | null;
  if (position?.version === VERSION && position.fingerprint !== undefined) return position as FilePosition;
  throw new HaltError(
    `the stored position for ${path} is not that of a file source of version ${VERSION}. ` +
      `Run the Millrace and the topology that stored it, or start afresh with "millrace reset"`,
  );
}
