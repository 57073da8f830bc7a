/** From a topology to a plan whose code is at hand and whose ends are in memory. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { UsageError } from '../../src/errors.js';
import { compileHandlers } from '../../src/handlers/compile.js';
import { loadExport } from '../../src/handlers/load.js';
import { codeOf } from '../../src/step/wiring.js';
import { loadPlan, planOf } from '../../src/topology/load.js';
import { oneReplica } from '../../src/topology/one-replica.js';
import type { EdgePlan, HandlerCode, Plan, VertexPlan } from '../../src/topology/plan.js';
import { chainEdge } from '../../src/topology/resolve/vertex.js';
import type { Handlers } from './parts.js';

/** A topology must name a file that exists, so a handler that is given as a value is written as an export of this. */
const STAND_IN = fileURLToPath(import.meta.url);
const GIVEN: HandlerCode = { kind: 'handler', path: STAND_IN, exportName: 'given', config: {}, isolation: 'inline' };

export interface PlanOptions {
  /** By vertex: code that runs in place of the topology's handler, built-in, container or sink. */
  readonly handlers?: Handlers;
  /** Values for `${NAME}`. By default the environment. */
  readonly variables?: Readonly<Record<string, string | undefined>>;
  /** Where the paths of a topology object start. By default the working folder. */
  readonly baseDir?: string;
}

export interface TestPlan {
  readonly plan: Plan;
  readonly handlers: Handlers;
}

export async function testPlanOf(topology: string | URL | object, options: PlanOptions = {}): Promise<TestPlan> {
  const { variables, baseDir = '.' } = options;
  const values: unknown[] = [];
  const { plan } =
    typeof topology === 'string' || topology instanceof URL
      ? await loadPlan(typeof topology === 'string' ? topology : fileURLToPath(topology), variables)
      : await planOf(withoutValues(topology, values), baseDir, variables);
  const handlers = new Map(Object.entries(options.handlers ?? {}));
  for (const name of handlers.keys()) vertexOf(plan, name);
  const vertices = plan.vertices.map((vertex) => (handlers.has(vertex.name) ? withHandler(vertex) : inMemory(vertex)));
  const files: VertexPlan[] = [];
  for (const vertex of vertices.filter(({ name }) => !handlers.has(name))) {
    const code = codeOf(vertex);
    if (code?.kind === 'container') {
      throw new UsageError(`A test runs no container. Give a function for "${vertex.name}" under "handlers".`);
    }
    if (code?.kind !== 'handler') continue;
    if (code.path === STAND_IN) handlers.set(vertex.name, values[Number(code.exportName)]);
    else files.push(vertex);
  }
  if (files.length > 0) await loadFiles({ ...plan, vertices: files, sideInputs: [] }, handlers);
  return { plan: { ...plan, vertices }, handlers: Object.fromEntries(handlers) };
}

export function vertexOf(plan: Plan, name: string, role?: VertexPlan['role']): VertexPlan {
  const candidates = plan.vertices.filter((vertex) => role === undefined || vertex.role === role);
  const vertex = candidates.find((candidate) => candidate.name === name);
  if (vertex !== undefined) return vertex;
  const names = candidates.map((candidate) => `"${candidate.name}"`).join(', ') || 'none';
  throw new UsageError(`There is no ${role ?? 'vertex'} "${name}". The topology has: ${names}.`);
}

export function tapName(vertex: string, carries: EdgePlan['carries']): string {
  return `${vertex}.${carries}`;
}

/** Adds a sink for each reduce's late messages, and for dead letters wherever they do not halt the vertex. */
export function withTaps(plan: Plan): Plan {
  const tapped = plan.vertices.flatMap((vertex) => {
    const survives = plan.edges.some(({ from, carries }) => from === vertex.name && carries === 'failed');
    const kinds = [...(vertex.role === 'reduce' ? ['late' as const] : []), ...(survives ? ['failed' as const] : [])];
    return kinds.map((carries) => ({ vertex, carries, name: tapName(vertex.name, carries) }));
  });
  const taps = tapped.map(({ vertex, name }): VertexPlan => {
    const { partitions, retry, maxUnavailable } = vertex;
    const scale = oneReplica(vertex.scale);
    const limits = { ...vertex.limits, rateLimit: undefined };
    const common = { name, partitions, limits, retry, scale, maxUnavailable, sideInputs: [], cycle: [] };
    return {
      ...common,
      role: 'sink',
      sink: { kind: 'blackhole' },
      purpose: 'primary',
      order: 'none',
      chainedTo: vertex.name,
    };
  });
  const edges = tapped.map(({ vertex, name, carries }) => chainEdge(vertex.name, name, { carries }));
  return { ...plan, vertices: [...plan.vertices, ...taps], edges: [...plan.edges, ...edges] };
}

function withoutValues(part: unknown, values: unknown[]): unknown {
  if (typeof part !== 'object' || part === null) return part;
  if (Array.isArray(part)) return part.map((item) => withoutValues(item, values));
  const entries = Object.entries(part).map(([name, value]: [string, unknown]) => {
    if (name === 'handler' && Object(value) === value) return [name, `${STAND_IN}#${values.push(value) - 1}`];
    return [name, name === 'config' ? value : withoutValues(value, values)];
  });
  return Object.fromEntries(entries);
}

function withHandler(vertex: VertexPlan): VertexPlan {
  const own = codeOf(vertex);
  const code = own?.kind === 'handler' ? { ...GIVEN, config: own.config } : GIVEN;
  if (vertex.role === 'source') return { ...vertex, transformer: code };
  return vertex.role === 'sink' ? { ...vertex, sink: { kind: 'code', code } } : { ...vertex, code };
}

function inMemory(vertex: VertexPlan): VertexPlan {
  if (vertex.role !== 'sink' || codeOf(vertex)?.kind === 'handler') return vertex;
  return { ...vertex, sink: { kind: 'blackhole' } };
}

/** The compiled copies are needed only until they are loaded. */
async function loadFiles(plan: Plan, handlers: Map<string, unknown>): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'millrace-test-'));
  try {
    for (const vertex of (await compileHandlers(plan, folder)).plan.vertices) {
      handlers.set(vertex.name, await loadExport(codeOf(vertex) as HandlerCode));
    }
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
