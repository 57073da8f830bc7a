/**
 * A state cache is never synced, and lmdb can crash on a damaged file. So only a cache that was closed in good order
 * is used again, and only if a checksum over all of it still matches. Any other is rebuilt from the topic.
 */
import { createReadStream } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32c } from '@node-rs/crc32';

const VERSION = 1;
const SEALED = 'sealed';
const SEAL_FILE = 'seal.json';
const DATA_FILE = 'data.mdb';
const WHOLE = { recursive: true, force: true };

/** Which history a cache holds, and how much of it. */
export interface Seal {
  readonly incarnation: string;
  readonly topicId: string;
  /** The last checkpoint record: its offset, and its stored value in base64. */
  readonly checkpointOffset: number;
  readonly checkpoint: string;
  /** When the cache was last known to hold all of the partition. */
  readonly currentAtMs: number;
  /** Whether an lmdb file belongs to it. */
  readonly hasData: boolean;
}

/** Rejects if a later claim has cleared the data away. */
export async function seal(home: string, folder: string, contents: Seal): Promise<void> {
  await mkdir(folder, { recursive: true });
  await rm(join(folder, 'lock.mdb'), WHOLE);
  await writeFile(
    join(folder, SEAL_FILE),
    JSON.stringify({ version: VERSION, contents, checksum: await checksumOf(folder, contents) }),
  );
  await rm(join(home, SEALED), WHOLE);
  await rename(folder, join(home, SEALED));
}

/** Moves a sound sealed cache to `folder`, and deletes all else that earlier claims have left. */
export async function takeSealed(home: string, folder: string): Promise<Seal | undefined> {
  await mkdir(home, { recursive: true });
  for (const name of await readdir(home)) if (name !== SEALED) await rm(join(home, name), WHOLE);
  try {
    await rename(join(home, SEALED), folder);
    const text = await readFile(join(folder, SEAL_FILE), 'utf8');
    const { version, contents, checksum } = JSON.parse(text) as { version: number; contents: Seal; checksum: string };
    if (version === VERSION && checksum === (await checksumOf(folder, contents))) return contents;
  } catch {
    // Missing and unreadable come to the same: there is nothing to start from.
  }
  await rm(folder, WHOLE);
  return undefined;
}

async function checksumOf(folder: string, contents: Seal): Promise<string> {
  let crc = crc32c(JSON.stringify(contents));
  let sizeBytes = 0;
  if (contents.hasData) {
    for await (const chunk of createReadStream(join(folder, DATA_FILE), { highWaterMark: 1 << 20 })) {
      crc = crc32c(chunk as Buffer, crc);
      sizeBytes += (chunk as Buffer).length;
    }
  }
  return `${sizeBytes}:${crc}`;
}
