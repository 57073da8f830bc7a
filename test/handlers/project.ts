import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compileHandlers } from '../../src/handlers/compile.js';
import { Envelope } from '../../src/message/envelope.js';
import { Keys } from '../../src/message/keys.js';
import { scratchFolder } from '../support/basics.js';

export function writeProject(files, folder = scratchFolder()) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

export function handlerCode(folder, reference, more = {}) {
  const [file, exportName = 'default'] = reference.split('#');
  return { kind: 'handler', path: join(folder, file), exportName, config: null, isolation: 'inline', ...more };
}

export async function compiled(folder, reference, dataDir = scratchFolder()) {
  const code = handlerCode(folder, reference);
  const { plan, hashes } = await compileHandlers({ baseDir: folder, vertices: [{ code }] }, dataDir);
  return { code: plan.vertices[0].code, hash: hashes[code.path] };
}

export function message(text, fields = {}, keys = []) {
  return Object.assign(Envelope.ofText(text, 1000), { keySet: Keys.of(keys) }, fields);
}
