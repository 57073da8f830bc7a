import { HaltError } from '../errors.js';
import type { Reducer } from '../handlers/api.js';
import type { ReplayReducer } from '../handlers/replica.js';
import type { ReduceVertex } from '../topology/plan.js';
import type { Accumulator } from './accumulator-api.js';

/** The code of a reduce vertex. */
export type ReduceCode =
  | { readonly kind: 'fold'; readonly reducer: Reducer }
  | { readonly kind: 'accumulator'; readonly accumulator: Accumulator }
  | { readonly kind: 'replay'; readonly reducer: ReplayReducer };

/** Checks that what a handler file exports suits the vertex's window. */
export function reducerOf(vertex: ReduceVertex, loadedExport: unknown): ReduceCode {
  const { kind } = vertex.window;
  if (kind === 'accumulator') {
    checkFunctions(vertex, loadedExport, ['add'], ['close']);
    const { init, result } = loadedExport as Partial<Reducer>;
    if (init !== undefined && result !== undefined) {
      throw refusal(vertex, 'is a reducer, with init and result', 'export { add(message, context) }');
    }
    return { kind, accumulator: loadedExport as Accumulator };
  }
  checkFunctions(vertex, loadedExport, ['init', 'add', ...(kind === 'session' ? ['merge'] : []), 'result'], []);
  return { kind: 'fold', reducer: loadedExport as Reducer };
}

function checkFunctions(vertex: ReduceVertex, loaded: unknown, needed: string[], optional: string[]): void {
  const wayOut = `export an object with the functions ${needed.join(', ')}`;
  if (typeof loaded !== 'object' || loaded === null) throw refusal(vertex, 'is not an object', wayOut);
  for (const name of [...needed, ...optional]) {
    const member = (loaded as Record<string, unknown>)[name];
    if (member === undefined && optional.includes(name)) continue;
    if (typeof member !== 'function') throw refusal(vertex, `has no function "${name}"`, wayOut);
    if (/Async|Generator/.test(Object.prototype.toString.call(member))) {
      throw refusal(vertex, `has an async or generator function "${name}"`, 'make it plain, and wait in a map vertex');
    }
  }
}

function refusal({ name, code, window }: ReduceVertex, fault: string, wayOut: string): HaltError {
  const place = code.kind === 'handler' ? ` ${code.path}#${code.exportName}` : '';
  return new HaltError(`the handler${place} of vertex "${name}" (${window.kind} window) ${fault}: ${wayOut}`);
}
