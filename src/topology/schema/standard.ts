import type { Schema } from './fields.js';

export type StandardSchema = Record<string, unknown>;

/** Defines each titled schema once and refers to it, after `adapt` has had its say on every part. */
export class Definitions {
  readonly byName: Record<string, StandardSchema> = {};

  constructor(private readonly adapt: (part: StandardSchema, original: Schema) => StandardSchema = (part) => part) {}

  refer(schema: Schema): StandardSchema {
    if (schema.title === undefined) return this.#convert(schema);
    const name = schema.title.replace(/\W+/g, '-');
    this.byName[name] ??= this.#convert({ ...schema, description: undefined });
    return { description: schema.description, $ref: `#/definitions/${name}` };
  }

  #convert(schema: Schema): StandardSchema {
    const { items, properties, additionalProperties } = schema;
    const part: StandardSchema = { ...schema };
    if (items) part.items = this.refer(items);
    if (additionalProperties) part.additionalProperties = this.refer(additionalProperties);
    if (properties) {
      part.properties = Object.fromEntries(
        Object.entries(properties).map(([name, child]) => [name, this.refer(child)]),
      );
    }
    return this.adapt(part, schema);
  }
}
