/** Checks a value against a schema, and puts ajv's errors into words. */
import { Ajv, type ErrorObject, type Options, type SchemaObject } from 'ajv';
import { isRecord } from '../../records.js';
import type { Schema } from '../schema/fields.js';
import { listed, suggest, type Finding, type Path } from './problems.js';

// Every start compiles a schema, so ajv neither checks it (a test does) nor polishes code that runs once.
const OPTIONS: Options = {
  allErrors: true,
  verbose: true,
  strict: false,
  strictNumbers: true,
  meta: false,
  validateSchema: false,
  messages: false,
  code: { optimize: false },
};

interface Excerpt extends SchemaObject {
  /** A function, so that ajv does not search it for schemas. */
  whole(): Schema;
}

/** Only as much of a schema as `values` use, which compiles in a fraction of the time that all of it takes. */
function excerpt(schema: Schema, values: readonly unknown[]): Excerpt {
  const { properties = {}, items, additionalProperties, ...rest } = schema;
  const records = values.filter(isRecord);
  const used = Object.entries(properties).flatMap(([name, child]) => {
    const given = records.filter((record) => Object.hasOwn(record, name)).map((record) => record[name]);
    return given.length > 0 ? [[name, excerpt(child, given)] as const] : [];
  });
  return {
    ...rest,
    whole: () => schema,
    properties: Object.fromEntries(used),
    items: items && excerpt(items, values.filter(Array.isArray).flat()),
    additionalProperties: additionalProperties && excerpt(additionalProperties, records.flatMap(Object.values)),
  };
}

export function checkStructure(schema: Schema, value: unknown): Finding[] {
  const validate = new Ajv(OPTIONS).compile(excerpt(schema, [value]));
  if (validate(value)) return [];
  return (validate.errors ?? []).map((error) => {
    const { additionalProperty, missingProperty } = error.params as Record<string, string | undefined>;
    const name = additionalProperty ?? missingProperty;
    const path = pathOf(error.instancePath, value);
    return { path: name === undefined ? path : [...path, name], message: explain(error, name ?? '') };
  });
}

function pathOf(pointer: string, root: unknown): Path {
  let value = root;
  return pointer
    .split('/')
    .slice(1)
    .map((escaped) => {
      const name = escaped.replaceAll('~1', '/').replaceAll('~0', '~');
      const step = Array.isArray(value) ? Number(name) : name;
      value = (value as Record<string, unknown>)[name];
      return step;
    });
}

function explain({ keyword, parentSchema, data }: ErrorObject, name: string): string {
  const schema = (parentSchema as Excerpt).whole();
  switch (keyword) {
    case 'additionalProperties':
      if (schema.unsupported && Object.hasOwn(schema.unsupported, name)) {
        return `"${name}" is not supported. ${schema.unsupported[name]}`;
      }
      return `There is no field "${name}" here. ${suggest(name, Object.keys(schema.properties ?? {}))}`;
    case 'required':
      return `This field is missing. Add it. ${schema.properties?.[name]?.description ?? ''}`.trim();
    case 'type':
      return wrongType(schema, data);
    case 'enum':
      return `"${String(data)}" is not one of the choices. ${suggest(String(data), schema.enum ?? [])}`;
    case 'pattern':
      return `This text is not allowed here. Write ${schema.patternHint}.`;
    case 'minimum':
      return `This is too small. Make it at least ${schema.minimum}.`;
    case 'maximum':
      return `This is too large. Make it at most ${schema.maximum}.`;
    case 'maxItems':
      return `This list is too long. Give at most ${schema.maxItems} entries.`;
    case 'minItems':
      return 'This list is empty. Give at least one entry.';
    case 'minLength':
      return 'This is empty. Give it a value.';
    default:
      return `This breaks the schema's rule "${keyword}".`;
  }
}

const TYPE_WORDS = {
  string: 'text',
  integer: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
  array: 'a list',
  object: 'an object',
};

function wrongType(schema: Schema, data: unknown): string {
  const types = [schema.type ?? []].flat();
  const found = Array.isArray(data)
    ? 'a list'
    : isRecord(data)
      ? 'an object'
      : typeof data === 'string'
        ? 'text'
        : String(data);
  const cause = `This should be ${types.map((type) => TYPE_WORDS[type]).join(' or ')}, but is ${found}.`;
  const fields = Object.keys(schema.properties ?? {});
  if (types.includes('array')) return `${cause} Write it as […].`;
  if (types.includes('string') && typeof data !== 'object') return `${cause} Put it in quotes.`;
  if (types.includes('object'))
    return `${cause} Write it as ${fields.length > 0 ? `{…} with ${listed(fields)}` : '{}'}.`;
  if (typeof data === 'string' && /^(-?[\d.]+|true|false)$/.test(data)) return `${cause} Remove the quotes.`;
  return `${cause} Replace it.`;
}
