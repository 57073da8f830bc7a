import { randomUUID } from 'node:crypto';
import { mkdir, open, readFile, realpath, rename, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { DATA_ENTRIES } from '../data-folder.js';
import { messageOf, UsageError } from '../errors.js';
import type { HandlerCode, Plan } from '../topology/plan.js';
import { bundle } from './bundle.js';

interface CompiledPlan<Part = Plan> {
  readonly plan: Part;
  /** By each handler's `path`. */
  readonly hashes: Record<string, string>;
}

/** They share esbuild's one process. */
let compilationsUnderWay = 0;

/** Where the handler with this hash runs from. The copy stays when its source changes, for a rollback. */
export function compiledPathOf(dataDir: string, hash: string): string {
  return resolve(dataDir, DATA_ENTRIES.code, `${hash}.mjs`);
}

export async function compileHandlers<Part extends Pick<Plan, 'baseDir'>>(
  plan: Part,
  dataDir: string,
): Promise<CompiledPlan<Part>> {
  const paths = new Set<string>();
  mapHandlers(plan, (code) => (paths.add(code.path), code));
  const hashes: Record<string, string> = {};
  if (paths.size === 0) return { plan, hashes };

  await mkdir(join(dataDir, DATA_ENTRIES.code), { recursive: true });
  const codeDir = await realpath(join(dataDir, DATA_ENTRIES.code));
  const baseDir = await realpath(plan.baseDir);
  const esbuild = await import('esbuild');
  compilationsUnderWay++;
  try {
    for (const path of paths) {
      const { hash, text } = await bundle(esbuild, await realHandlerPath(path), baseDir, codeDir);
      await save(compiledPathOf(dataDir, hash), text);
      hashes[path] = hash;
    }
  } finally {
    if (--compilationsUnderWay === 0) await esbuild.stop();
  }
  const compiled = mapHandlers(plan, (code) => ({
    ...code,
    compiledPath: compiledPathOf(dataDir, hashes[code.path]!),
  }));
  return { plan: compiled, hashes };
}

/** A copy of a plan, or of a part of one, with each handler replaced wherever it stands. */
export function mapHandlers<Part>(part: Part, replace: (code: HandlerCode) => HandlerCode): Part {
  if (typeof part !== 'object' || part === null) return part;
  if (Array.isArray(part)) return part.map((item: unknown) => mapHandlers(item, replace)) as Part;
  if (isHandler(part)) return replace(part) as Part;
  return Object.fromEntries(Object.entries(part).map(([name, value]) => [name, mapHandlers(value, replace)])) as Part;
}

function isHandler(part: object): part is HandlerCode {
  return 'kind' in part && part.kind === 'handler' && 'exportName' in part;
}

async function realHandlerPath(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    throw new UsageError(
      `cannot read the handler ${path}: ${messageOf(error)}. Its path starts at the topology's folder`,
    );
  }
}

/** The text of one hash changes when the project moves. */
async function save(path: string, text: string): Promise<void> {
  if ((await readFile(path, 'utf8').catch(() => undefined)) === text) return;
  const draftPath = `${path}.${randomUUID()}`;
  const draft = await open(draftPath, 'w');
  try {
    await draft.writeFile(text);
    await draft.sync();
    await rename(draftPath, path);
  } finally {
    await draft.close();
    await rm(draftPath, { force: true });
  }
}
