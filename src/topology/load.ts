/** From a topology, in a file or in memory, to its plan. */
import { dirname, resolve } from 'node:path';
import { messageOf } from '../errors.js';
import type { Json } from '../json.js';
import { isRecord } from '../records.js';
import type { Variables } from './document/expand.js';
import { interpret } from './document/interpret.js';
import { refusal, TopologyError } from './document/problems.js';
import { readDocuments, type UserDocument } from './document/read.js';
import type { Plan } from './plan.js';
import { resolveTopology } from './resolve/topology.js';
import { field, group, type Field, type Schema } from './schema/fields.js';
import { header, KINDS, specs, type Topology } from './schema/kinds.js';

export { TopologyError, type Topology };

export interface LoadedTopology {
  readonly plan: Plan;
  /** What a user should know, though nothing is wrong. */
  readonly notes: string[];
  /** The topology before its variables were expanded, so it holds no secret that they do. */
  readonly document: Json;
}

/** Rejects with a `TopologyError` that holds every problem. */
export async function loadPlan(path: string, variables: Variables = process.env): Promise<LoadedTopology> {
  const documents = readDocuments(path);
  const topologies = documents.length === 1 ? documents : documents.filter(({ value }) => !isOtherObject(value));
  const [topology] = topologies;
  if (!topology) throw refusal(path, 'The file holds no topology. Write one with "metadata" and "spec".');
  if (topologies.length > 1)
    throw refusal(path, `The file holds ${topologies.length} topologies. Give each its own file.`);
  const loaded = await load(topology, dirname(resolve(path)), variables);
  const others = documents.length - 1;
  if (others > 0) loaded.notes.push(`Ignored ${others} other Kubernetes object(s) in the file.`);
  return loaded;
}

/** Like `loadPlan`, for a topology in memory whose relative paths start at `baseDir`. */
export async function planOf(
  document: unknown,
  baseDir: string,
  variables: Variables = process.env,
  keptFiles: readonly string[] = [],
): Promise<LoadedTopology> {
  return load({ value: document }, resolve(baseDir), variables, keptFiles);
}

async function load(
  given: UserDocument,
  baseDir: string,
  variables: Variables,
  keptFiles?: readonly string[],
): Promise<LoadedTopology> {
  const document = asJson(given);
  const schema = schemaFor({ ...given, value: document });
  const interpretation = interpret(
    { ...given, value: document },
    { schema, baseDir, variables, keptFiles, resolve: resolveTopology },
  );
  for (const check of interpretation.lateChecks) await check();
  const { meaning, notes } = interpretation.conclude();
  // The round trip leaves out absent fields, so that a plan equals its stored copy.
  return { plan: asJson({ value: meaning }) as unknown as Plan, notes, document };
}

function asJson({ value, file }: UserDocument): Json {
  try {
    return JSON.parse(JSON.stringify(value ?? null)) as Json;
  } catch (error) {
    const cause = messageOf(error).split('\n')[0];
    throw new TopologyError([
      { file, field: '', message: `The topology is not plain data (${cause}). Use only what JSON can hold.` },
    ]);
  }
}

function isOtherObject(value: unknown): boolean {
  return isRecord(value) && typeof value.kind === 'string' && !KINDS.some((kind) => kind === value.kind);
}

function withSpec(spec: Field<unknown>): Schema {
  const { description = '', ignored } = header.schema;
  return group(description, { ...header.fields, spec }, { required: ['metadata', 'spec'], ignored }).schema;
}

const SCHEMAS = new Map<unknown, Schema>(KINDS.map((kind) => [kind, withSpec(specs[kind])]));

/** Under an unknown kind nothing can be said of `spec`; a `kind` that is missing keeps the rest from being resolved. */
const UNKNOWN_KIND: Schema = { ...withSpec(field('', {})), required: ['kind'] };

function schemaFor(document: UserDocument): Schema {
  const kind = isRecord(document.value) ? document.value.kind : undefined;
  if (typeof kind === 'string' && kind.includes('${')) {
    const message = 'The kind cannot come from a variable. Write it out.';
    throw new TopologyError([{ file: document.file, line: document.lineOf?.(['kind']), field: 'kind', message }]);
  }
  return SCHEMAS.get(kind ?? header.fields.kind.byDefault) ?? UNKNOWN_KIND;
}
