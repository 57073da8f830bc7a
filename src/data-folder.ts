/** A node's data folder: whose it is, the lock that keeps a second node out, and its deletion. */
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, open, readdir, readFile, rename, rm, rmdir, symlink } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { sleep, systemClock } from './clock.js';
import { messageOf, UsageError } from './errors.js';

const FORMAT = 1;
const LABEL = 'millrace-data.json';
/** All that Millrace makes in a data folder, beside the label and the lock. */
export const DATA_ENTRIES = { buffers: 'buffers', stateCache: 'state-cache', code: 'code', node: 'node' } as const;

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

/** Marks a new folder as the pipeline's, and refuses one that is another's or of an unknown format. */
export async function labelDataFolder(dataDir: string, pipeline: string): Promise<void> {
  if (await checkLabel(dataDir, pipeline)) return;
  // A reset would delete it.
  const foreign = Object.values(DATA_ENTRIES)
    .map((entry) => join(dataDir, entry))
    .find((path) => existsSync(path));
  if (foreign) throw new UsageError(`${foreign} is in the way of Millrace's data. Name another folder with --data`);
  await mkdir(dataDir, { recursive: true });
  const draft = await open(join(dataDir, `${LABEL}.new`), 'w');
  try {
    await draft.writeFile(`${JSON.stringify({ format: FORMAT, pipeline })}\n`);
    await draft.sync();
  } finally {
    await draft.close();
  }
  await rename(join(dataDir, `${LABEL}.new`), join(dataDir, LABEL));
  const folder = await open(dataDir, 'r');
  await folder.sync().finally(() => folder.close());
}

/** Whether the folder has a label. */
async function checkLabel(dataDir: string, pipeline: string): Promise<boolean> {
  const path = join(dataDir, LABEL);
  if (!existsSync(path)) return false;
  let label: { format?: unknown; pipeline?: unknown };
  try {
    label = { ...(JSON.parse(await readFile(path, 'utf8')) as object) };
  } catch (error) {
    throw new UsageError(`cannot read ${path}: ${messageOf(error)}. Restore it, or name another folder with --data`);
  }
  if (label.format !== FORMAT) {
    throw new UsageError(
      `the data folder ${dataDir} has format ${String(label.format)}, and this Millrace reads format ${FORMAT}. ` +
        'Use the release that wrote it, or name another folder with --data',
    );
  }
  if (label.pipeline !== pipeline) {
    throw new UsageError(
      `the data folder ${dataDir} belongs to the pipeline "${String(label.pipeline)}", not to "${pipeline}". ` +
        'Name another folder with --data',
    );
  }
  return true;
}

/** Deletes what Millrace stored for the pipeline, and the folder too if that was all. Says whether there was any. */
export async function resetDataFolder(dataDir: string, pipeline: string): Promise<boolean> {
  if (!existsSync(dataDir)) return false;
  const lock = await lockDataFolder(dataDir);
  try {
    if (!(await checkLabel(dataDir, pipeline))) return false;
    // The label goes last, so that a reset which was cut short can be run again.
    for (const entry of [...Object.values(DATA_ENTRIES), LABEL]) {
      await rm(join(dataDir, entry), { recursive: true, force: true });
    }
  } finally {
    await lock.release();
  }
  if ((await readdir(dataDir)).length === 0) await rmdir(dataDir).catch(() => {}); // A mount point stays.
  return true;
}
