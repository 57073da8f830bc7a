import { posix } from 'node:path';
import { fixed, type Library, TEXT } from '../functions.js';

function clean(path: string): string {
  const normal = posix.normalize(path);
  return normal.length > 1 && normal.endsWith('/') ? normal.slice(0, -1) : normal;
}

function extension(path: string): string {
  const dot = path.lastIndexOf('.');
  return dot > path.lastIndexOf('/') ? path.slice(dot) : '';
}

const base = fixed([TEXT], (path) => (path === '' ? '.' : posix.basename(path) || '/'));
const dir = fixed([TEXT], (path) => clean(path.slice(0, path.lastIndexOf('/') + 1)));
const cleaned = fixed([TEXT], clean);
const ext = fixed([TEXT], extension);
const isAbs = fixed([TEXT], (path) => path.startsWith('/'));

/** These work on text alone. The `os` forms use slashes on every system, so that all nodes agree. */
export const PATHS: Library = {
  base,
  dir,
  clean: cleaned,
  ext,
  isAbs,
  osBase: base,
  osDir: dir,
  osClean: cleaned,
  osExt: ext,
  osIsAbs: isAbs,
};
