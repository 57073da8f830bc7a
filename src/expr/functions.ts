import { quoted, TimeError } from '../time/error.js';
import { ExpressionError } from './error.js';
import { LimitError, spend } from './limits.js';
import type { Scope } from './scope.js';
import { describe, type Dict, isDict, isList, type List, type Value } from './values.js';

/** A parameter's type. As in Go nothing is coerced: `read` gives undefined for a value of another type. */
export interface Parameter<Read> {
  readonly expected: string;
  readonly read: (value: Value) => Read | undefined;
}

export interface Definition {
  readonly parameters: readonly Parameter<unknown>[];
  readonly rest?: Parameter<unknown>;
  readonly run: (...values: never[]) => Value;
}

export type Library = Readonly<Record<string, Definition>>;

export const ANY: Parameter<Value> = { expected: 'any value', read: (value) => value };
export const TEXT: Parameter<string> = {
  expected: 'a string',
  read: (value) => (typeof value === 'string' ? value : undefined),
};
export const BIG_INT: Parameter<bigint> = {
  expected: 'an int (put int(…) around a JSON number)',
  read: (value) => (typeof value === 'bigint' ? value : undefined),
};
export const INT: Parameter<number> = {
  expected: BIG_INT.expected,
  read: (value) => (typeof value === 'bigint' ? Number(value) : undefined),
};
export const FLOAT: Parameter<number> = {
  expected: 'a float',
  read: (value) => (typeof value === 'number' ? value : undefined),
};
export const BOOL: Parameter<boolean> = {
  expected: 'true or false',
  read: (value) => (typeof value === 'boolean' ? value : undefined),
};
export const LIST: Parameter<List> = { expected: 'a list', read: (value) => (isList(value) ? value : undefined) };
export const DICT: Parameter<Dict> = { expected: 'a map', read: (value) => (isDict(value) ? value : undefined) };

type Parameters<Reads extends unknown[]> = { readonly [Index in keyof Reads]: Parameter<Reads[Index]> };

/** A function with a fixed number of arguments. It is given the scope after them. */
export function fixed<Reads extends unknown[]>(
  parameters: readonly [...Parameters<Reads>],
  run: NoInfer<(...values: [...Reads, Scope]) => Value>,
): Definition {
  return { parameters, run: run as unknown as Definition['run'] };
}

/** A function that is given its further arguments as one list. */
export function variadic<Reads extends unknown[], Rest>(
  parameters: readonly [...Parameters<Reads>],
  rest: Parameter<Rest>,
  run: NoInfer<(...values: [...Reads, Rest[]]) => Value>,
): Definition {
  return { parameters, rest, run: run as unknown as Definition['run'] };
}

/** The same function, giving a stand-in where it would fail. Arguments of the wrong type still fail. */
export function forgiving(definition: Definition, standIn: (values: unknown[]) => Value): Definition {
  const run = (...values: never[]): Value => {
    try {
      return definition.run(...values);
    } catch (error) {
      const isFault =
        error instanceof TimeError || (error instanceof ExpressionError && !(error instanceof LimitError));
      if (!isFault) throw error;
      return standIn(values);
    }
  };
  return { ...definition, run };
}

/** Adds `mustName` beside each `name`. The two differ only in how a Go template learns of an error. */
export function withMustForms(library: Library): Library {
  const forms = Object.entries(library).map(([name, definition]) => [mustName(name), definition] as const);
  return { ...library, ...Object.fromEntries(forms) };
}

function mustName(name: string): string {
  return `must${name[0]!.toUpperCase()}${name.slice(1)}`;
}

/** Why a call with so many arguments is wrong, if it is. */
export function arityFault(name: string, { parameters, rest }: Definition, given: number): string | undefined {
  const wanted = parameters.length;
  if (given === wanted || (given > wanted && rest !== undefined)) return undefined;
  return `${name} takes ${rest === undefined ? '' : 'at least '}${wanted} argument${wanted === 1 ? '' : 's'}, not ${given}`;
}

/** Pays for the size of the arguments and the result. A function that may do more than that pays for it itself. */
export function invoke(name: string, definition: Definition, values: readonly Value[], scope: Scope): Value {
  const { parameters, rest } = definition;
  const reads: unknown[] = [];
  for (let index = 0; index < values.length; index++) {
    const value = values[index]!;
    const parameter = parameters[index] ?? rest!;
    const read = parameter.read(value);
    if (read === undefined) {
      throw new ExpressionError(`argument ${index + 1} of ${name} must be ${parameter.expected}, not ${shown(value)}`);
    }
    spendOnSize(value);
    reads.push(read);
  }
  reads.push(rest === undefined ? scope : reads.splice(parameters.length));
  try {
    const result = definition.run(...(reads as never[]));
    spendOnSize(result);
    return result;
  } catch (error) {
    // The engine has limits of its own, on the size of a set and on the stack of a native pattern.
    if (error instanceof RangeError)
      throw new LimitError(`${name} was given more than it can handle`, { cause: error });
    throw error instanceof TimeError ? new ExpressionError(`${name}: ${error.message}`) : error;
  }
}

function shown(value: Value): string {
  return typeof value === 'string' ? quoted(value) : describe(value);
}

function spendOnSize(value: Value): void {
  spend(typeof value === 'string' || isList(value) ? value.length + 8 : 8);
}
