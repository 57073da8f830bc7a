/** What is wrong with a file that a user wrote, and where. */
import { distance } from 'fastest-levenshtein';
import { UsageError } from '../../errors.js';

export type Path = readonly (string | number)[];

export interface Finding {
  readonly path: Path;
  /** The cause, then the fix. */
  readonly message: string;
}

export interface Problem {
  /** Absent, as `line` is, for a topology that a program passed in. */
  readonly file?: string;
  readonly line?: number;
  /** Such as `spec.vertices[1].udf`; empty for the file as a whole. */
  readonly field: string;
  /** The cause, then the fix. */
  readonly message: string;
}

/** Holds every problem that was found; its message has a line for each. */
export class TopologyError extends UsageError {
  constructor(readonly problems: readonly Problem[]) {
    super(problems.map(describeProblem).join('\n'));
  }
}

/** A problem with the file as a whole. */
export function refusal(file: string, message: string): TopologyError {
  return new TopologyError([{ file, field: '', message }]);
}

function describeProblem({ file, line, field, message }: Problem): string {
  const place = file !== undefined && line !== undefined ? `${file}:${line}` : file;
  return printable([place, field, message].filter(Boolean).join(': '));
}

/** Keeps users' text from breaking a line or steering a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

export function fieldPath(path: Path): string {
  const step = (name: string | number): string =>
    typeof name === 'string' && /^[\w$]+$/.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
  return path.map(step).join('').replace(/^\./, '');
}

export function startsWith(path: Path, prefix: Path): boolean {
  return prefix.every((name, index) => path[index] === name);
}

export function listed(names: readonly string[], last: 'and' | 'or' = 'or'): string {
  const quoted = names.map((name) => `"${name}"`);
  return quoted.length < 2 ? quoted.join('') : `${quoted.slice(0, -1).join(', ')} ${last} ${quoted.at(-1)}`;
}

/** Names the option that was probably meant, or else all of them. */
export function suggest(given: string, options: readonly string[]): string {
  if (options.length === 0) return 'Remove it.';
  const plain = (name: string): string => name.toLowerCase().replace(/[-_\s]/g, '');
  const gap = (option: string): number => distance(plain(given).slice(0, 100), plain(option));
  const nearest = options.reduce((best, option) => (gap(option) < gap(best) ? option : best));
  const isNear = gap(nearest) <= Math.max(nearest.length > 3 ? 2 : 1, Math.floor(nearest.length / 3));
  return isNear ? `Did you mean "${nearest}"?` : `Use ${listed(options)}.`;
}
