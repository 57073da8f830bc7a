import { randomBytes } from 'node:crypto';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { DATA_ENTRIES } from '../../src/data-folder.js';

/** A node that is given no id keeps the one that it made up, so that it gets its partitions back after a restart. */
export async function ownNodeId(dataDir: string): Promise<string> {
  const folder = join(dataDir, DATA_ENTRIES.node);
  const stored = await readFile(join(folder, 'id'), 'utf8').catch(() => '');
  if (stored !== '') return stored;
  const id = `${
    hostname()
      .replace(/[^\w-].*/, '')
      .slice(0, 40) || 'node'
  }-${randomBytes(3).toString('hex')}`;
  await mkdir(folder, { recursive: true });
  await writeFile(join(folder, 'id'), id);
  return id;
}
