import { lstatSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { UsageError } from '../src/errors.js';
import { printable } from './logger.js';

const INSTALLATION = resolve(fileURLToPath(new URL('../../', import.meta.url)));
const STARTER = join(INSTALLATION, 'starter');
/** The starter's files by the name that they get. npm would leave a `.gitignore` out of the package. */
const FILES = new Map(readdirSync(STARTER).map((name) => [name === 'gitignore' ? '.gitignore' : name, name]));

interface Manifest {
  readonly bin: { readonly millrace: string };
  readonly devDependencies: { readonly typescript: string };
}

/** Writes nothing if any of its files is in the way. */
export function initProject(folder: string): void {
  const own = JSON.parse(readFileSync(join(INSTALLATION, 'package.json'), 'utf8')) as Manifest;
  const texts = new Map([...FILES].map(([name, stored]) => [name, readFileSync(join(STARTER, stored), 'utf8')]));
  texts.set('package.json', manifestText(own));
  // What `npm install` would make of the dependency, so that the project runs at once and without a network.
  const links = new Map([
    ['node_modules/millrace', INSTALLATION],
    ['node_modules/.bin/millrace', join('..', 'millrace', own.bin.millrace)],
  ]);
  try {
    const names = [...texts.keys(), ...links.keys()];
    const taken = names.filter((name) => lstatSync(join(folder, name), { throwIfNoEntry: false }) !== undefined);
    if (taken.length > 0) {
      throw new UsageError(`${folder} already has ${taken.join(', ')}, so nothing was written. Name a new folder.`);
    }
    for (const name of names) mkdirSync(dirname(join(folder, name)), { recursive: true });
    for (const [name, text] of texts) writeFileSync(join(folder, name), text, { flag: 'wx' });
    for (const [name, target] of links) symlinkSync(target, join(folder, name));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === undefined) throw error;
    throw new UsageError(`Cannot write a project into ${folder} (${code}). Name a folder that you may write to.`);
  }
  console.log(`Wrote a starter project into ${printable(folder)}. In that folder:\n`);
  console.log('  make test   tests the pipeline\n  make run    runs it\n  make help   lists the rest');
}

function manifestText({ devDependencies }: Manifest): string {
  const manifest = {
    private: true,
    type: 'module',
    scripts: { start: 'millrace run topology.json', test: 'node --test', check: 'tsc' },
    // Millrace is on no registry, where its name could belong to anybody.
    dependencies: { millrace: `file:${INSTALLATION}` },
    devDependencies: { typescript: devDependencies.typescript },
  };
  return `${JSON.stringify(manifest, null, 2)}\n`;
}
