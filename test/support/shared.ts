import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const sharedDir = fileURLToPath(new URL('../../../shared/', import.meta.url));

/** Skips the running test or suite with the reason. Under CI nothing may be missing, so there it fails. */
export function skipOrFail(context, reason) {
  if (process.env.CI) throw new Error(reason);
  console.warn(`  SKIPPED: ${reason}`);
  context.skip();
}

/** The path of a file in the reference material beside the checkout. Pass mocha's `this`. */
export function sharedPath(context, path) {
  if (!existsSync(sharedDir + path)) skipOrFail(context, `../shared/${path} is missing`);
  return sharedDir + path;
}

export function sharedVectors(context, name) {
  const lines = readFileSync(sharedPath(context, `vectors/${name}.jsonl`), 'utf8').split('\n');
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}
