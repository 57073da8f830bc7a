/** The schema for editors. Unlike the loader they see a file as written: with variables and Kubernetes' fields. */
import type { Schema } from '../schema/fields.js';
import { header, KINDS, specs } from '../schema/kinds.js';

type StandardSchema = Record<string, unknown>;

const VARIABLE = { $ref: '#/definitions/Variable' };
const IGNORED = { description: 'Ignored: it matters only on Kubernetes.' };

export function topologyJsonSchema(): StandardSchema {
  const definitions: Record<string, StandardSchema> = {
    Variable: { description: '${NAME} or ${NAME:-default}.', type: 'string', pattern: '\\$\\{' },
  };

  function refer(schema: Schema): StandardSchema {
    if (schema.title === undefined) return convert(schema);
    const name = schema.title.replace(/\W+/g, '-');
    definitions[name] ??= convert({ ...schema, description: undefined });
    return { description: schema.description, allOf: [{ $ref: `#/definitions/${name}` }] };
  }

  function convert(schema: Schema): StandardSchema {
    const {
      patternHint,
      isDuration,
      ignored = [],
      unsupported,
      items,
      properties,
      additionalProperties,
      ...standard
    } = schema;
    const { description, default: byDefault, ...rules } = standard;
    if (isDuration) return { ...standard, type: undefined, anyOf: [{ type: 'string' }, { const: 0 }] };
    const takesAnyText = rules.type === 'string' && !rules.enum && !rules.pattern;
    const isScalar = rules.type !== undefined && rules.type !== 'array' && rules.type !== 'object' && !properties;
    if (isScalar && !takesAnyText) return { description, default: byDefault, anyOf: [rules, VARIABLE] };
    return {
      ...standard,
      items: items && refer(items),
      properties: properties && {
        ...Object.fromEntries(Object.entries(properties).map(([name, child]) => [name, refer(child)])),
        ...Object.fromEntries(ignored.map((name) => [name, IGNORED])),
      },
      additionalProperties: additionalProperties && refer(additionalProperties),
    };
  }

  const { properties, ...root } = convert(header.schema);
  const specByKind = KINDS.map((kind) => ({
    if: {
      properties: { kind: { const: kind } },
      required: kind === header.fields.kind.byDefault ? undefined : ['kind'],
    },
    then: { properties: { spec: refer(specs[kind].schema) } },
  }));
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'Millrace topology',
    ...root,
    required: ['metadata', 'spec'],
    properties: { ...(properties as object), spec: { description: 'Its fields depend on `kind`.' } },
    allOf: specByKind,
    definitions,
  };
}
