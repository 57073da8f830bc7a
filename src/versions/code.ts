/** Finds the code of a version on this host. Code never travels between nodes. */
import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { messageOf, UsageError } from '../errors.js';
import { compiledPathOf, compileHandlers, mapHandlers } from '../handlers/compile.js';
import type { Variables } from '../topology/document/expand.js';
import { planOf } from '../topology/load.js';
import type { HandlerCode } from '../topology/plan.js';
import type { PlanLoader } from './version.js';

interface CodePlaces {
  /** The folder of the topology that the node was started with. Every version's relative paths start there. */
  readonly baseDir: string;
  readonly dataDir: string;
  readonly variables: Variables;
}

export function planLoader({ baseDir, dataDir, variables }: CodePlaces): PlanLoader {
  return async ({ document, handlers, folder }) => {
    const kept = Object.keys(handlers).map((path) => resolve(baseDir, path));
    const { plan } = await planOf(document, baseDir, variables, kept);
    const codes = new Map<string, HandlerCode>();
    const compiled = mapHandlers(plan, (code) => {
      const path = relative(baseDir, code.path);
      if (!Object.hasOwn(handlers, path)) {
        throw new UsageError(`its variables name the handler ${code.path}, which is not part of that version.`);
      }
      codes.set(path, code);
      return { ...code, compiledPath: compiledPathOf(dataDir, handlers[path]!) };
    });
    for (const [path, code] of codes) {
      const isKept = (): boolean => existsSync(compiledPathOf(dataDir, handlers[path]!));
      const problems: (string | undefined)[] = [];
      for (const place of new Set([baseDir, folder ?? baseDir])) {
        if (!isKept()) problems.push(await compile({ ...code, path: resolve(place, path) }, place, dataDir));
      }
      if (isKept()) continue;
      const problem = problems[0] ?? `${code.path}, or a file that it imports, has other contents there`;
      throw new UsageError(`it lacks the code of ${path} (${problem}). Copy the version's files to its host.`);
    }
    return compiled;
  };
}

/** Keeps a copy under the hash of what the files hold now. Resolves to the problem, if there is one. */
function compile(code: HandlerCode, baseDir: string, dataDir: string): Promise<string | undefined> {
  return compileHandlers({ baseDir, code }, dataDir).then(() => undefined, messageOf);
}
