import { compileExpression } from '../expr/compile.js';
import { ExpressionError } from '../expr/error.js';
import { quoted, TimeError } from '../time/error.js';
import { compileLayout } from '../time/layout.js';
import { type BuiltinRole, BUILTINS } from './catalogue.js';

interface BuiltinProblem {
  /** The kwarg that is wrong. Absent when the name is wrong or a kwarg is missing. */
  readonly kwarg?: string;
  readonly message: string;
}

/** All that is wrong with a built-in map or transformer, found without running it. */
export function checkBuiltin(
  role: BuiltinRole,
  name: string,
  kwargs: Readonly<Record<string, string>> = {},
): BuiltinProblem[] {
  const parts = BUILTINS[role].get(name);
  if (parts === undefined) {
    return [{ message: `${quoted(name)} is not a built-in ${role}; use ${[...BUILTINS[role].keys()].join(', ')}` }];
  }
  const known = [parts.filter, parts.time, parts.layout].filter((kwarg) => kwarg !== undefined);
  const takes = known.length === 0 ? 'it takes none' : `it takes ${known.join(', ')}`;
  const problems: BuiltinProblem[] = [];
  for (const kwarg of known) {
    if (kwarg !== parts.layout && kwargs[kwarg] === undefined)
      problems.push({ message: `${name} needs kwargs.${kwarg}` });
  }
  for (const [kwarg, text] of Object.entries(kwargs)) {
    try {
      if (!known.includes(kwarg)) problems.push({ kwarg, message: `${name} has no kwarg ${quoted(kwarg)}; ${takes}` });
      else if (kwarg !== parts.layout) compileExpression(text, { strictNames: kwarg === parts.time });
      else if (text !== '') compileLayout(text);
    } catch (error) {
      if (!(error instanceof ExpressionError || error instanceof TimeError)) throw error;
      problems.push({ kwarg, message: error.message });
    }
  }
  return problems;
}
