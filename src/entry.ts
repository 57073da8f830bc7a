import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { Worker, type WorkerOptions } from 'node:worker_threads';

/** Whether Millrace runs from its TypeScript sources, as under its own tests, and not from its build. */
const FROM_SOURCE = import.meta.url.endsWith('.ts');

/** A script that runs one of Millrace's modules. A new thread or process inherits no loader, so it brings its own. */
export function entryScript(module: URL): string {
  const load = (url: string): string => `import(${JSON.stringify(url)})`;
  if (!FROM_SOURCE) return load(module.href);
  const source = module.href.replace(/\.js$/, '.ts');
  const loader = createRequire(import.meta.url)
    .resolve('tsx/esm/api')
    .replace(/\.cjs$/, '.mjs');
  return `${load(pathToFileURL(loader).href)}.then((tsx) => (tsx.register(), ${load(source)}))`;
}

export function startWorker(module: URL, options: WorkerOptions): Worker {
  return new Worker(entryScript(module), { ...options, eval: true, execArgv: [] });
}
