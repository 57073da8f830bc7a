/** Builds a JSON Schema and its TypeScript type from one declaration, which is also where each default lives. */
import type { Json } from '../../json.js';

type TypeName = 'string' | 'integer' | 'number' | 'boolean' | 'array' | 'object';

export interface Schema {
  /** A schema with a title is shared: it is defined once, and has its own section in the manual. */
  readonly title?: string;
  readonly description?: string;
  readonly type?: TypeName | readonly TypeName[];
  readonly default?: Json;
  readonly enum?: readonly string[];
  readonly pattern?: string;
  readonly minLength?: number;
  readonly minimum?: number;
  readonly maximum?: number;
  readonly minItems?: number;
  readonly maxItems?: number;
  readonly items?: Schema;
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly additionalProperties?: false | Schema;
  readonly required?: readonly string[];
  /** What `pattern` demands, in words. */
  readonly patternHint?: string;
  readonly isDuration?: boolean;
  /** Fields that mean something only on Kubernetes. */
  readonly ignored?: readonly string[];
  /** Numaflow's fields that we lack, each with the way out. */
  readonly unsupported?: Readonly<Record<string, string>>;
}

export interface Field<Value> {
  readonly schema: Schema;
  /** Never set: it only carries the type. */
  readonly value?: Value;
}
export interface DefaultedField<Value> extends Field<Value> {
  readonly byDefault: Value;
}
export type ValueOf<F> = F extends Field<infer Value> ? Value : never;

type Fields = Record<string, Field<unknown>>;
type Shape<F extends Fields, Present extends keyof F> = { readonly [Name in Present]: ValueOf<F[Name]> } & {
  readonly [Name in Exclude<keyof F, Present>]?: ValueOf<F[Name]>;
};
type NamesWithDefault<F extends Fields> = {
  [Name in keyof F]: F[Name] extends { byDefault: unknown } ? Name : never;
}[keyof F];

export interface Group<F extends Fields, Required extends keyof F> extends Field<Shape<F, Required>> {
  readonly fields: F;
}

export function field<Value>(description: string, schema: Schema): Field<Value> {
  return { schema: { description, ...schema } };
}

export function text(description: string, more: Schema = {}): Field<string> {
  return field(description, { type: 'string', minLength: 1, ...more });
}

export function duration(description: string): Field<string> {
  return field(description, { type: 'string', isDuration: true });
}

export function whole(description: string, minimum: number, maximum: number = 2 ** 31 - 1): Field<number> {
  return field(description, { type: 'integer', minimum, maximum });
}

export function flag(description: string): Field<boolean> {
  return field(description, { type: 'boolean' });
}

export function choice<const Option extends string>(description: string, options: readonly Option[]): Field<Option> {
  return field(description, { type: 'string', enum: options });
}

export function list<Item>(description: string, item: Field<Item>, more: Schema = {}): Field<readonly Item[]> {
  return field(description, { type: 'array', items: item.schema, ...more });
}

export function table<Entry>(description: string, entry: Field<Entry>): Field<Readonly<Record<string, Entry>>> {
  return field(description, { type: 'object', additionalProperties: entry.schema });
}

export const anyText: Field<string> = { schema: { type: 'string' } };
export const someText: Field<string> = { schema: { type: 'string', minLength: 1 } };

export function group<F extends Fields, Required extends keyof F & string = never>(
  description: string,
  fields: F,
  more: Pick<Schema, 'title' | 'ignored' | 'unsupported'> & { readonly required?: readonly Required[] } = {},
): Group<F, Required> {
  const properties = Object.fromEntries(Object.entries(fields).map(([name, { schema }]) => [name, schema]));
  return { fields, schema: { description, type: 'object', properties, additionalProperties: false, ...more } };
}

export function orElse<Value extends Json>(base: Field<Value>, byDefault: NoInfer<Value>): DefaultedField<Value> {
  return { schema: { ...base.schema, default: byDefault }, byDefault };
}

/** A shared schema, with what it means in one place. */
export function used<Value>(description: string, base: Field<Value>): Field<Value> {
  return { schema: { ...base.schema, description } };
}

/** The given fields of a group, and the defaults of the rest. */
export function withDefaults<F extends Fields, Required extends keyof F>(
  { fields }: Group<F, Required>,
  given: NoInfer<Shape<F, Required>> | undefined,
): Shape<F, Required | NamesWithDefault<F>> {
  const defaults = Object.entries(fields).flatMap(([name, { schema }]) =>
    schema.default === undefined ? [] : [[name, schema.default] as const],
  );
  return { ...Object.fromEntries(defaults), ...given } as Shape<F, Required | NamesWithDefault<F>>;
}
