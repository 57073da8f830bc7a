/** Keeps a second node out of a data folder. */
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, readdir, rename, rm, symlink } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { sleep, systemClock } from './clock.js';
import { messageOf, UsageError } from './errors.js';

const LOCK_NAME = /^lock-[0-9a-f]{12}$/;
const LOCK_TRIES = 4;
/** Leaves room for a lock's name in the 104 bytes that macOS allows a socket's path. */
const LONGEST_SOCKET_FOLDER_BYTES = 80;

interface FolderLock {
  release(): Promise<void>;
}

/**
 * The lock is a listening socket in the folder, so it ends with its process however that dies. A node first puts up
 * its own and then tries the others', so of two that start together at least one sees the other.
 */
export async function lockDataFolder(dataDir: string): Promise<FolderLock> {
  const folder = resolve(dataDir);
  for (let tries = 1; tries <= LOCK_TRIES; tries++) {
    if (tries > 1) await sleep(systemClock, randomInt(40));
    try {
      await mkdir(folder, { recursive: true });
      const lock = await withShortPath(folder, (shortPath) => tryLock(folder, shortPath));
      if (lock) return lock;
    } catch (error) {
      throw new UsageError(`cannot use the data folder ${folder}: ${messageOf(error)}. Name another with --data`);
    }
  }
  throw new UsageError(
    `the data folder ${folder} is in use by another running node. Stop that node, or name another folder with --data`,
  );
}

async function tryLock(folder: string, shortPath: string): Promise<FolderLock | undefined> {
  const name = `lock-${randomBytes(6).toString('hex')}`;
  const server = createServer((socket) => socket.destroy()).unref();
  const release = async (): Promise<void> => {
    server.close();
    await rm(join(folder, name), { force: true });
  };
  try {
    // It gets its name once it listens, or another node could take it for a dead one's.
    await once(server.listen(join(shortPath, `${name}.new`)), 'listening');
    await rename(join(folder, `${name}.new`), join(folder, name));
    for (const other of await readdir(folder)) {
      if (other === name || !LOCK_NAME.test(other)) continue;
      if (await isHeld(join(shortPath, other))) return await release().then(() => undefined);
      await rm(join(folder, other), { force: true });
    }
    return { release };
  } catch (error) {
    await release();
    throw error;
  }
}

async function isHeld(socketPath: string): Promise<boolean> {
  const socket = connect(socketPath);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    return !['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes((error as NodeJS.ErrnoException).code ?? '');
  } finally {
    socket.destroy();
  }
}

async function withShortPath<T>(folder: string, use: (path: string) => Promise<T>): Promise<T> {
  if (Buffer.byteLength(folder) <= LONGEST_SOCKET_FOLDER_BYTES) return use(folder);
  const name = `millrace-${randomBytes(6).toString('hex')}`;
  const fits = Buffer.byteLength(join(tmpdir(), name)) <= LONGEST_SOCKET_FOLDER_BYTES;
  const link = join(fits ? tmpdir() : '/tmp', name);
  await symlink(folder, link);
  try {
    return await use(link);
  } finally {
    await rm(link, { force: true });
  }
}
