/** What the dashboard shows beyond `status`. It changes with the dashboard, and is no public interface. */
import type { Status } from '../cluster/status.js';
import type { ClusterView } from '../cluster/view.js';
import { bufferLimit, vertexNamed } from '../step/wiring.js';
import type { CodePlan, EdgePlan, Plan, VertexPlan } from '../topology/plan.js';
import { whyNoState } from './state.js';
import { sidesOf, type Side } from './tail-target.js';

export interface VertexShape {
  readonly name: string;
  /** Such as "kafka source" or "session window". */
  readonly kind: string;
  /** The pending count at which one partition is full; null without a buffer. */
  readonly bufferLimit: number | null;
  readonly chainedTo: string | null;
  readonly sides: readonly Side[];
  readonly hasState: boolean;
}

interface Shape {
  readonly vertices: readonly VertexShape[];
  readonly edges: readonly EdgePlan[];
}

export interface Reading {
  readonly read: number;
  readonly pending: number | null;
  readonly watermark: number | null;
}

export interface Sample {
  readonly atMs: number;
  /** A vertex is left out until each of its partitions has reported, since its counts leap when one does. */
  readonly vertices: Readonly<Record<string, Reading>>;
}

export interface Overview {
  readonly nodeId: string;
  readonly nowMs: number;
  readonly status: Status;
  /** Or pausing. The phase does not say so while a partition is failing. */
  readonly paused: boolean;
  readonly shape: Shape;
  /** Oldest first. */
  readonly samples: readonly Sample[];
}

export function shapeOf(plan: Plan): Shape {
  const vertices = plan.vertices.map((vertex) => ({
    name: vertex.name,
    kind: kindOf(vertex),
    bufferLimit: vertex.role === 'source' || vertex.chainedTo !== undefined ? null : bufferLimit(vertex),
    chainedTo: vertex.chainedTo ?? null,
    sides: sidesOf(plan, vertex),
    hasState: whyNoState(vertex) === undefined,
  }));
  return { vertices, edges: plan.edges };
}

export function sampleOf(plan: Plan, view: ClusterView, status: Status, atMs: number): Sample {
  const readings = status.vertices
    .filter(({ name }) => view.partitionsOf(vertexNamed(plan, name)).every((known) => known?.figures !== undefined))
    .map(({ name, read, pending, watermark }) => [name, { read, pending, watermark }] as const);
  return { atMs, vertices: Object.fromEntries(readings) };
}

function kindOf(vertex: VertexPlan): string {
  switch (vertex.role) {
    case 'source':
      return `${vertex.source.kind} source`;
    case 'sink':
      return `${vertex.sink.kind} sink`;
    case 'reduce':
      return vertex.window.kind === 'accumulator' ? 'accumulator' : `${vertex.window.kind} window`;
    case 'map':
      return `${vertex.order === 'none' ? '' : 'ordered '}${codeName(vertex.code)}`;
  }
}

function codeName(code: CodePlan): string {
  return code.kind === 'builtin' ? code.name : 'map';
}
