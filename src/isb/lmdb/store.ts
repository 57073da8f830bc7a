import { mkdirSync, statfsSync } from 'node:fs';
import { constants } from 'node:os';
import { open, type RootDatabase } from 'lmdb';
import { asError, HaltError } from '../../errors.js';

export type Store = RootDatabase<Buffer, Buffer>;

/** Address space only. When lmdb outgrows a map it keeps the old one too, whose pages then count twice as resident. */
const MAP_SIZE_BYTES = 64 * 2 ** 30;

/**
 * Opens a folder of binary keys and values. In a durable store a commit is on disk before anyone can see it. One that
 * is not durable is never synced: it outlives its process, but a crash of the machine can leave it corrupt.
 */
export function openStore(folder: string, { durable }: { durable: boolean }): Store {
  mkdirSync(folder, { recursive: true });
  return open<Buffer, Buffer>({
    path: folder,
    noSubdir: false,
    keyEncoding: 'binary',
    encoding: 'binary',
    overlappingSync: false,
    noSync: !durable,
    mapSize: MAP_SIZE_BYTES,
  });
}

const NO_ROOM = ['ENOSPC', 'EDQUOT', 'EFBIG'] as const;
const NEARLY_FULL_BYTES = 2 ** 20;

/** Node names an error's code and lmdb numbers it. A write that only partly fits is an EIO to lmdb. */
export function isDiskFull(thrown: unknown, folder?: string): boolean {
  const { code } = asError(thrown) as { code?: unknown };
  if (code === constants.errno.EIO && folder !== undefined) {
    const { bavail, bsize } = statfsSync(folder);
    return bavail * bsize < NEARLY_FULL_BYTES;
  }
  return NO_ROOM.some((name) => code === name || code === constants.errno[name]);
}

export function diskFullError(dataDir: string): HaltError {
  return new HaltError(
    `there is no room left on the disk of the data folder ${dataDir}. Nothing is lost: free some space, ` +
      'or move the folder to a larger disk and name it with --data, then run again',
  );
}
