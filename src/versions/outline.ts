/** The graph of a plan: what all nodes must agree on, and what gives stored data its meaning. It holds no secret. */
import { createHash } from 'node:crypto';
import { isRecord } from '../records.js';
import { codeOf } from '../step/wiring.js';
import { layoutOf } from '../topology/layout.js';
import type { EdgePlan, Plan, ReduceVertex, VertexPlan } from '../topology/plan.js';

export interface VertexOutline {
  readonly name: string;
  /** Its role, and for a source its kind. */
  readonly type: string;
  readonly partitions: number;
  readonly growable: boolean;
  readonly order: VertexPlan['order'];
  readonly chainedTo?: string;
  readonly node?: string;
  readonly cycle: readonly string[];
  readonly keyBy?: unknown;
  readonly eventTime?: unknown;
  readonly topics?: readonly string[];
  readonly window?: unknown;
  readonly keyed?: boolean;
  readonly allowedLatenessMs?: number;
  /** The form in which open windows are stored. */
  readonly reducer?: string;
  /** A built-in function's name, and a digest of its arguments. */
  readonly builtin?: string;
}

export interface Outline {
  readonly vertices: readonly VertexOutline[];
  readonly edges: readonly EdgePlan[];
  readonly watermark: Plan['watermark'];
}

/** JSON in which the order of an object's fields does not show. */
export function canonical(value: unknown): string {
  const sorted = (_name: string, part: unknown): unknown =>
    isRecord(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part;
  return value === undefined ? 'none' : JSON.stringify(value, sorted);
}

export function digestOf(value: unknown): string {
  return createHash('sha256').update(canonical(value)).digest('hex').slice(0, 32);
}

export function outlineOf(plan: Plan): Outline {
  const layout = layoutOf(plan).vertices;
  const vertices = plan.vertices.map((vertex, index): VertexOutline => {
    const { name, partitions, order, chainedTo, node, cycle } = vertex;
    const code = codeOf(vertex);
    const builtin = code?.kind === 'builtin' ? `${code.name} #${digestOf(code.kwargs).slice(0, 8)}` : undefined;
    const { growable } = layout[index]!;
    return { name, partitions, growable, order, chainedTo, node, cycle: cycle.toSorted(), builtin, ...byRole(vertex) };
  });
  return { vertices, edges: plan.edges, watermark: plan.watermark };
}

function byRole(vertex: VertexPlan): Partial<VertexOutline> & { type: string } {
  if (vertex.role === 'source') {
    const { source, keyBy, eventTime } = vertex;
    const topics = source.kind === 'kafka' ? source.topics : undefined;
    return { type: `${source.kind} source`, keyBy, eventTime, topics };
  }
  if (vertex.role !== 'reduce') return { type: vertex.role };
  const { window, keyed, allowedLatenessMs } = vertex;
  return { type: 'reduce', window, keyed, allowedLatenessMs, reducer: reducerKindOf(vertex) };
}

function reducerKindOf({ code }: ReduceVertex): string {
  if (code.kind === 'builtin') return `the built-in ${code.name}`;
  if (code.kind === 'container') return 'a container';
  return code.isolation === 'inline' ? 'an inline handler' : 'an isolated handler';
}

export const isSource = ({ type }: VertexOutline): boolean => type.endsWith(' source');

export function outlined({ vertices }: Pick<Outline, 'vertices'>, name: string): VertexOutline | undefined {
  return vertices.find((vertex) => vertex.name === name);
}

export function linked({ edges }: Outline, { from, to }: Pick<EdgePlan, 'from' | 'to'>): boolean {
  return edges.some((edge) => edge.from === from && edge.to === to);
}

/** One line for each way in which `after` differs from `before`. */
export function graphChanges(before: Outline, after: Outline): string[] {
  const parts = ({ vertices, edges, watermark }: Outline): Map<string, object> =>
    new Map<string, object>([
      ...vertices.map((vertex) => [`vertex "${vertex.name}"`, { ...vertex, growable: undefined }] as const),
      ...edges.map((edge) => [edgeName(edge), edge] as const),
      ['watermark', watermark],
    ]);
  const [old, next] = [parts(before), parts(after)];
  return [...new Set([...old.keys(), ...next.keys()])].flatMap((name) => {
    const [was, is] = [old.get(name), next.get(name)] as (Record<string, unknown> | undefined)[];
    if (was === undefined || is === undefined) return `${name}: ${was === undefined ? 'added' : 'removed'}`;
    return Object.keys({ ...was, ...is })
      .filter((field) => canonical(was[field]) !== canonical(is[field]))
      .map((field) => `${name}: ${field} ${canonical(was[field])} → ${canonical(is[field])}`);
  });
}

function edgeName({ from, to, carries, exclusive }: EdgePlan): string {
  return `${exclusive ? 'bypass' : 'edge'} "${from}" to "${to}"${carries === 'results' ? '' : ` (${carries})`}`;
}
