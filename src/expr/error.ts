/** An expression cannot be compiled, or has no value for this payload. */
export class ExpressionError extends Error {}

/** A fault in the source itself, with the place where it begins. Lines and columns count characters from 1. */
export function faultAt(source: string, offset: number, reason: string): ExpressionError {
  const lines = source.slice(0, offset).split('\n');
  const column = [...lines.at(-1)!].length + 1;
  const line = source.trimEnd().includes('\n') || lines.length > 1 ? `line ${lines.length}, ` : '';
  return new ExpressionError(`${line}column ${column}: ${reason}`);
}
