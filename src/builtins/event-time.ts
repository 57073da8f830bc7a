import { compileExpression } from '../expr/compile.js';
import type { Scope } from '../expr/scope.js';
import { Time } from '../expr/sprig/time-values.js';
import { describe, integerOf } from '../expr/values.js';
import { epochTextToMs } from '../time/epoch.js';
import { TimeError } from '../time/error.js';
import { compileLayout } from '../time/layout.js';
import { recogniseNumber, recogniseTime } from '../time/recognise.js';

/** Compiles a time expression to a function that gives epoch milliseconds, or throws. */
export function compileEventTime(source: string, layout: string | undefined): (scope: Scope) => number {
  const expression = compileExpression(source, { strictNames: true });
  const byLayout = layout ? compileLayout(layout) : undefined;
  const readText = byLayout ?? recogniseTime;
  return (scope) => {
    const value = expression(scope);
    if (typeof value === 'string') return plausible(readText(value));
    if (value instanceof Time) return plausible(value.epochMs);
    const number = typeof value === 'number' ? value : integerOf(value);
    if (number === undefined) throw new TimeError(`the expression gave ${describe(value)}, which is not a time`);
    if (byLayout !== undefined) return byLayout(String(number));
    return Number.isSafeInteger(Number(number)) || typeof number === 'number'
      ? recogniseNumber(Number(number))
      : epochTextToMs(String(number));
  };
}

/** `sprig.toDate` answers bad text with Go's zero time, and text without a year with the year 0. */
function plausible(epochMs: number): number {
  if (epochMs <= Time.ZERO.epochMs) throw new TimeError('a time up to 0001-01-01 stands for one that is unknown');
  return epochMs;
}
