import { accessSync, constants, existsSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { skipOrFail } from '../../test/support/shared.js';

export const projectDir = fileURLToPath(new URL('../../', import.meta.url));

/** Where scripts/setup-tests.sh and scripts/kafka.sh put what they fetch. */
export const toolsDir = resolve(process.env.MILLRACE_TOOLS_DIR || join(projectDir, '.local'));

const WAY_OUT = 'Install it with scripts/setup-tests.sh';

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The path of a program; without it the test or suite is skipped. Pass mocha's `this`. */
export function needTool(context: Mocha.Context, name: string): string {
  // Debian puts servers in /usr/sbin, which only root has on its PATH.
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', join(toolsDir, 'bin')];
  const path = folders.map((folder) => join(folder, name)).find(isExecutable);
  if (!path) skipOrFail(context, `${name} is missing. ${WAY_OUT}`);
  return path!;
}

/** The path of a Python that has confluent-kafka and pynumaflow; without it the test or suite is skipped. */
export function python(context: Mocha.Context): string {
  const venv = join(toolsDir, 'venv');
  if (!existsSync(join(venv, 'requirements.txt'))) skipOrFail(context, `Python in ${venv} is missing. ${WAY_OUT}`);
  return join(venv, 'bin', 'python');
}
