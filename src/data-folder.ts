/** A node's data folder: whose it is, and its deletion. */
import { existsSync } from 'node:fs';
import { mkdir, open, readdir, readFile, rename, rm, rmdir } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, UsageError } from './errors.js';
import { lockDataFolder } from './folder-lock.js';

const FORMAT = 1;
const LABEL = 'millrace-data.json';
/** All that Millrace makes in a data folder, beside the label and the lock. */
export const DATA_ENTRIES = { buffers: 'buffers', stateCache: 'state-cache', code: 'code', node: 'node' } as const;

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
