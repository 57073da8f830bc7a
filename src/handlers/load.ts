import { pathToFileURL } from 'node:url';
import { HaltError, messageOf } from '../errors.js';
import type { HandlerCode } from '../topology/plan.js';

type Exports = Record<string, unknown>;

/** As a topology names it. */
export function handlerName({ path, exportName }: HandlerCode): string {
  return exportName === 'default' ? path : `${path}#${exportName}`;
}

export async function loadExport(code: HandlerCode): Promise<unknown> {
  // Makes stack traces name the user's files and lines, not the compiled copy's.
  process.setSourceMapsEnabled(true);
  let exports: Exports;
  try {
    exports = withCommonJs((await import(pathToFileURL(code.compiledPath ?? code.path).href)) as Exports);
  } catch (cause) {
    throw new HaltError(`the handler ${code.path} fails to load: ${messageOf(cause)}`, { cause });
  }
  if (Object.hasOwn(exports, code.exportName)) return exports[code.exportName];
  const names = Object.keys(exports);
  const wayOut =
    names.length === 0 ? 'It exports nothing' : `It exports: ${names.join(', ')}. Name one as "./file.ts#name"`;
  throw new HaltError(`the handler ${code.path} has no export "${code.exportName}". ${wayOut}`);
}

/** All that a CommonJS file exports arrives as the default export. */
function withCommonJs(module: Exports): Exports {
  const whole = module.default as Exports | undefined;
  if (Object.keys(module).length !== 1 || Object(whole) !== whole) return module;
  return whole?.__esModule ? { ...whole } : { ...whole, default: whole };
}
