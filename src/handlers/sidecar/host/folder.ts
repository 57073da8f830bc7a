import { mkdirSync, mkdtempSync, readdirSync, rmdirSync, rmSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** With what follows it, a socket's path then stays within the 103 bytes that every system allows. */
const LONGEST_PARENT_BYTES = 50;
/** The entries that are ours alone. Any other may be a mount point, and is never deleted recursively. */
const OWN_ENTRIES = ['run', 'numaflow'];

/** Shell lines that do what `removeFolder` does, to the folder named by $1. */
export const REMOVE_FOLDER_SCRIPT = 'rm -rf "$1/run" "$1/numaflow"; rmdir "$1"/*; rm -f "$1"/*; rmdir "$1"';

/** A private stand-in for /var, which lasts as long as one process. */
export function createFolder(): string {
  const parent = Buffer.byteLength(tmpdir()) <= LONGEST_PARENT_BYTES ? tmpdir() : '/tmp';
  const folder = mkdtempSync(join(parent, 'millrace-sidecar-'));
  mkdirSync(socketFolder(folder), { recursive: true });
  mkdirSync(sideInputFolder(folder), { recursive: true });
  return folder;
}

export function socketFolder(root: string): string {
  return join(root, 'run', 'numaflow');
}

export function sideInputFolder(root: string): string {
  return join(root, 'numaflow', 'side-inputs');
}

export function removeFolder(folder: string): void {
  try {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name);
      if (OWN_ENTRIES.includes(entry.name)) rmSync(path, { recursive: true, force: true });
      else if (entry.isDirectory()) rmdirSync(path);
      else unlinkSync(path);
    }
    rmdirSync(folder);
  } catch {
    // A leftover in the temporary folder is no reason to fail a restart or a stop.
  }
}
