/** Gives a program its own /var through a Linux mount namespace. */
import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readlinkSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { messageOf } from '../../../errors.js';
import { createFolder, removeFolder } from './folder.js';
import { findExecutable } from './program.js';

type Namespace = 'mount' | 'user';
type NamespaceSupport = { readonly namespace: Namespace } | { readonly whyNot: string };

const PROBE_TIMEOUT_MS = 30_000;

/** Arguments: mount, the folder, the entries of /var to keep, "--", the command. The subshell keeps variables in. */
const MOUNT_SCRIPT = `(
  mount=$1 folder=$2; shift 2
  while [ "$1" != -- ]; do "$mount" -n --rbind "/var/$1" "$folder/$1" || exit; shift; done
  "$mount" -n --rbind "$folder" /var
) || exit
while [ "$1" != -- ]; do shift; done; shift
exec "$@"`;

let support: Promise<NamespaceSupport> | undefined;

/** Found by trying the whole recipe once, since no setting tells reliably. */
export function namespaceSupport(): Promise<NamespaceSupport> {
  return (support ??= probe());
}

async function probe(): Promise<NamespaceSupport> {
  if (process.platform !== 'linux') return { whyNot: `${process.platform} has none` };
  // A user namespace would cost root its access to other users' files.
  const candidates: Namespace[] = process.getuid?.() === 0 ? ['mount', 'user'] : ['user'];
  let whyNot = '';
  for (const namespace of candidates) {
    const folder = createFolder();
    try {
      const [command, ...args] = [...enterNamespace(namespace, folder), tool('true')];
      await promisify(execFile)(command, args, { timeout: PROBE_TIMEOUT_MS });
      return { namespace };
    } catch (error) {
      whyNot = (error as { stderr?: string }).stderr?.trim() || messageOf(error).split('\n')[0]!;
    } finally {
      removeFolder(folder);
    }
  }
  return { whyNot };
}

/** Fills the folder so that it can stand for /var, and returns the words to put before a command. */
export function enterNamespace(namespace: Namespace, folder: string): string[] {
  for (const name of readdirSync('/run')) {
    if (name !== 'numaflow') symlinkSync(join('/run', name), join(folder, 'run', name));
  }
  const kept: string[] = [];
  for (const entry of readdirSync('/var', { withFileTypes: true })) {
    if (entry.name === 'run' || entry.name === 'numaflow') continue;
    if (entry.isSymbolicLink()) symlinkSync(readlinkSync(join('/var', entry.name)), join(folder, entry.name));
    if (!entry.isDirectory()) continue;
    mkdirSync(join(folder, entry.name));
    kept.push(entry.name);
  }
  const unshare = [tool('unshare'), '--mount', '--propagation', 'private'];
  const mounts = ['/bin/sh', '-c', MOUNT_SCRIPT, 'sh', tool('mount'), folder, ...kept, '--'];
  if (namespace === 'mount') return [...unshare, ...mounts];
  const withoutPowers = [tool('setpriv'), '--inh-caps=-all', '--ambient-caps=-all'];
  return [...unshare, '--map-current-user', '--keep-caps', ...mounts, ...withoutPowers];
}

function tool(name: string): string {
  const path = findExecutable(name, `/usr/bin:/bin:${process.env.PATH ?? ''}`, '/');
  if (path === undefined) throw new Error(`${name} is not installed`);
  return path;
}
