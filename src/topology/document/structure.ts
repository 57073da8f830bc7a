/** Checks a value against a schema, and puts ajv's errors into words. */
import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import type { Schema } from '../schema/fields.js';
import { Definitions } from '../schema/standard.js';
import { isRecord } from './expand.js';
import { listed, suggest, type Finding, type Path } from './problems.js';

const validators = new WeakMap<Schema, ValidateFunction>();

function compile(schema: Schema): ValidateFunction {
  // Every start pays for this, so ajv neither checks the schema (a test does) nor polishes code that runs once.
  const ajv = new Ajv({
    allErrors: true,
    verbose: true,
    strict: false,
    strictNumbers: true,
    meta: false,
    validateSchema: false,
    inlineRefs: false,
    messages: false,
    code: { optimize: false },
  });
  const definitions = new Definitions();
  const validate = ajv.compile({ ...definitions.refer(schema), definitions: definitions.byName });
  validators.set(schema, validate);
  return validate;
}

export function checkStructure(schema: Schema, value: unknown): Finding[] {
  const validate = validators.get(schema) ?? compile(schema);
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
  const schema = parentSchema as Schema;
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
