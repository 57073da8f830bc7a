import { systemClock } from '../clock.js';
import type { Json } from '../json.js';
import { compileExpression } from './compile.js';
import { toPlain } from './json.js';
import { Scope } from './scope.js';

/** The value of an expression for one payload, as plain data. Throws if it has none. */
export function evaluate(expression: string, payload: string | Uint8Array): Json {
  const text = typeof payload === 'string' ? payload : Buffer.from(payload).toString();
  return toPlain(compileExpression(expression)(new Scope(text, systemClock)));
}
