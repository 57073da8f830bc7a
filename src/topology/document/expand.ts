/** Makes the copy of a document that is checked: variables expanded, empty and Kubernetes-only fields left out. */
import { isRecord } from '../../records.js';
import type { Schema } from '../schema/fields.js';
import type { Finding, Path } from './problems.js';

export type Variables = Readonly<Record<string, string | undefined>>;

const MAX_DEPTH = 64;
const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-((?:[^}$]|\$(?!\{))*))?\})?/g;

export class Expansion {
  readonly findings: Finding[] = [];
  readonly ignoredFields = new Set<string>();
  /** Texts that variables went into, which may be secret. */
  readonly substitutions: { path: Path; written: string; expanded: string }[] = [];

  constructor(private readonly variables: Variables) {}

  copy(value: unknown, schema: Schema = {}, path: Path = []): unknown {
    if (path.length > MAX_DEPTH) {
      this.findings.push({ path: path.slice(0, 8), message: `This is nested over ${MAX_DEPTH} deep. Flatten it.` });
      return undefined;
    }
    if (typeof value === 'string') return this.#text(value, schema, path);
    // `0` is a duration, and any other number gets the duration parser's advice.
    if (typeof value === 'number' && schema.isDuration) return String(value);
    if (Array.isArray(value)) return value.map((item, index) => this.copy(item, schema.items, [...path, index]));
    return isRecord(value) ? this.#record(value, schema, path) : value;
  }

  #record(record: Record<string, unknown>, schema: Schema, path: Path): Record<string, unknown> {
    const { properties = {}, additionalProperties, ignored } = schema;
    const entries: [string, unknown][] = [];
    for (const [name, value] of Object.entries(record)) {
      const known = Object.hasOwn(properties, name) ? properties[name] : undefined;
      if (ignored?.includes(name)) this.ignoredFields.add(name);
      else if (value === null && known) {
        // YAML's `log:` can only mean `log: {}`. Any other empty field is absent, as it is for Kubernetes.
        if (known.properties && Object.keys(known.properties).length === 0) entries.push([name, {}]);
      } else entries.push([name, this.copy(value, known ?? (additionalProperties || undefined), [...path, name])]);
    }
    return Object.fromEntries(entries);
  }

  #text(written: string, schema: Schema, path: Path): unknown {
    if (!written.includes('${')) return written;
    const expanded = written.replace(REFERENCE, (reference, name?: string, fallback?: string) => {
      if (reference === '$${') return '${';
      const value = name !== undefined && Object.hasOwn(this.variables, name) ? this.variables[name] : undefined;
      const chosen = value || (fallback ?? value);
      if (chosen !== undefined) return chosen;
      const message = name
        ? `The variable ${name} is not set. Set it, or give a default: \${${name}:-value}.`
        : 'A variable is written ${NAME} or ${NAME:-default}. For the plain text "${", write "$${".';
      this.findings.push({ path, message });
      return reference;
    });
    this.substitutions.push({ path, written, expanded });
    return typed(expanded, schema);
  }
}

/** A variable is text; this reads it as the number or flag that its field takes. */
export function typed(text: string, schema: Schema): string | number | boolean {
  const types = [schema.type].flat();
  if ((types.includes('integer') || types.includes('number')) && /^-?\d+(\.\d+)?$/.test(text)) return Number(text);
  if (types.includes('boolean') && (text === 'true' || text === 'false')) return text === 'true';
  return text;
}
