/** The topology's page in the manual: a table for each titled schema. */
import type { Schema } from '../schema/fields.js';
import { header, KINDS, specs } from '../schema/kinds.js';

const INTRODUCTION = `# Topology reference

<!-- Made from src/topology/schema by \`make schema\`. -->

A topology is one JSON or YAML file in Numaflow's shape, with some fields of our own. \`millrace validate FILE\` reports
its errors, and \`millrace graph FILE\` draws it. For help in an editor, point \`$schema\` at
\`node_modules/millrace/config/topology.schema.json\`.

\`\`\`yaml
metadata: { name: orders }
spec:
  ordered: { enabled: true }
  vertices:
    - { name: in, source: { file: { path: orders.jsonl }, keyBy: [customer] } }
    - { name: total, partitions: "\${PARTITIONS:-4}", udf: { handler: ./total.ts } }
    - { name: out, sink: { log: {} } }
  edges:
    - { from: in, to: total }
    - { from: total, to: out }
\`\`\`

## The file

- It is UTF-8 or UTF-16, and at most 1 MiB. Other Kubernetes objects in a YAML file are skipped.
- Relative paths start at the file's folder.
- Text expands \`\${NAME}\` and \`\${NAME:-default}\`, in fields for numbers and flags too; \`$\${\` is a plain \`\${\`.
  Versions are stored with their variables unexpanded.
- A duration is numbers with the units \`ms\`, \`s\`, \`m\` or \`h\`, such as \`1h30m\`.
- An unknown or repeated field is an error. An empty field counts as absent.

## The graph

- A source has no input. Every other vertex can be reached from a source, and all vertices are connected.
- Sources and functions need an edge for their results. A sink's only edges carry \`failed\`.
- Two vertices have at most one edge in each direction for each value of \`carries\`.
- Cycles are allowed, but no reduce may lie on or after one.
- No two file sinks share a path, and none writes a source's file.
- A pipeline has at most one \`serving\` source, and then no reduce. A \`serve\` sink needs that source.
`;

export function topologyManual(): string {
  const sections = new Map<string, Schema>([['Top level', header.schema]]);
  for (const kind of KINDS) sections.set(kind, specs[kind].schema);
  const ignored = new Set<string>();

  function rowsOf(schema: Schema, prefix: string): string[] {
    for (const name of schema.ignored ?? []) ignored.add(name);
    return Object.entries(schema.properties ?? {}).flatMap(([name, child]) => {
      const inner = child.items ?? child;
      if (inner.title !== undefined && !sections.has(inner.title)) sections.set(inner.title, inner);
      const byDefault = child.default === undefined ? '' : `\`${JSON.stringify(child.default).replaceAll('"', '')}\``;
      const cells = [
        `\`${prefix}${name}\``,
        typeOf(child),
        schema.required?.includes(name) ? 'required' : byDefault,
        child.description,
      ];
      const nested = inner.title === undefined ? rowsOf(inner, `${prefix}${name}${child.items ? '[]' : ''}.`) : [];
      return [`| ${cells.join(' | ')} |`, ...nested];
    });
  }

  const parts = [INTRODUCTION];
  // The map grows while it is walked, as tables refer to further ones.
  for (const [title, schema] of sections) {
    const rows = rowsOf(schema, '');
    if (schema === header.schema)
      rows.push(`| \`spec\` | ${KINDS.map(link).join(', ')} | required | As \`kind\` says. |`);
    const lacking = Object.keys(schema.unsupported ?? {}).map((name) => `\`${name}\``);
    parts.push(`## ${title}\n`, '| Field | Type | Default | Meaning |\n|---|---|---|---|', `${rows.join('\n')}\n`);
    if (lacking.length > 0) parts.push(`Not supported: ${lacking.join(', ')}.\n`);
  }
  const names = [...ignored].sort().map((name) => `\`${name}\``);
  parts.push(
    '## Kubernetes-only fields\n',
    `Where Numaflow has these, they are ignored with one note: ${names.join(', ')}.\n`,
  );
  return parts.join('\n');
}

function link(title: string): string {
  return `[${title}](#${title.toLowerCase().replaceAll(' ', '-')})`;
}

function typeOf(schema: Schema): string {
  if (schema.title !== undefined) return link(schema.title);
  if (schema.enum) return schema.enum.map((option) => `\`${option}\``).join(', ');
  if (schema.isDuration) return 'duration';
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  if (schema.additionalProperties) return `map of ${typeOf(schema.additionalProperties)}`;
  return [schema.type ?? 'any'].flat().join(' or ');
}
