/** The answer of `status`. Its fields are part of the public interface. */
import { sum } from '../numbers.js';
import { ownField } from '../records.js';
import type { SideInputStatus } from '../side-input/status.js';
import { noCounts, type Counts } from '../step/checkpoint.js';
import { bufferLimit } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import { currentPlan, type Direction } from './direction.js';
import { hasEnded } from './outcome.js';
import type { FailureNote, PartitionPhase } from './protocol.js';
import type { ClusterView } from './view.js';
import { describeHolder, slowestPartition } from './watermark-holder.js';

export interface PartitionStatus extends Counts {
  readonly partition: number;
  readonly node: string | null;
  readonly phase: PartitionPhase | 'unplaced' | 'ended';
  readonly problem: string | null;
  readonly version: number | null;
  readonly pending: number | null;
  readonly watermark: number | null;
}

export interface VertexStatus extends Counts {
  readonly name: string;
  readonly role: 'source' | 'map' | 'reduce' | 'sink';
  readonly replicas: number;
  readonly pending: number | null;
  readonly watermark: number | null;
  /** What keeps the watermark from rising, in words. */
  readonly watermarkHeldBy: string | null;
  /** A partition of its buffer is full. */
  readonly full: boolean;
  readonly openWindows: number | null;
  /** What built-in functions have counted since the nodes started. */
  readonly tallies: Readonly<Record<string, number>>;
  readonly partitions: readonly PartitionStatus[];
}

export interface EdgeStatus {
  readonly from: string;
  readonly to: string;
  readonly carries: 'results' | 'late' | 'failed' | 'fallback' | 'onSuccess' | 'receipts';
  readonly chain: boolean;
}

export interface Status {
  readonly name: string;
  readonly phase: string;
  readonly version: number;
  readonly nodes: readonly { readonly id: string; readonly admin: string | null; readonly active: boolean }[];
  readonly vertices: readonly VertexStatus[];
  readonly edges: readonly EdgeStatus[];
  /** The latest messages that were given up on. */
  readonly failures: readonly FailureNote[];
  readonly sideInputs?: readonly SideInputStatus[];
}

export function statusOf(direction: Direction, view: ClusterView, nowMs: number): Status {
  const plan = currentPlan(direction);
  const vertices = plan.vertices.map((vertex) => vertexStatus(plan, vertex, view, direction.run, nowMs));
  return {
    name: plan.name,
    phase: hasEnded(plan, view, direction.run) ? 'Ended' : phaseOf(vertices, direction),
    version: direction.version,
    nodes: view.placement.nodes.map((id) => ({
      id,
      admin: view.nodes.get(id)?.admin ?? null,
      active: view.isActive(id, nowMs),
    })),
    vertices,
    edges: plan.edges.map(({ from, to, carries, chain }) => ({ from, to, carries, chain })),
    failures: view.failures,
  };
}

function phaseOf(vertices: readonly VertexStatus[], direction: Direction): string {
  const phases = new Set(vertices.flatMap(({ partitions }) => partitions.map(({ phase }) => phase)));
  if (phases.has('halted') || phases.has('retrying')) return 'Degraded';
  if (direction.phase !== undefined) return direction.phase;
  return [...phases].every((phase) => phase === 'running' || phase === 'ended') ? 'Running' : 'Starting';
}

function vertexStatus(plan: Plan, vertex: VertexPlan, view: ClusterView, run: number, nowMs: number): VertexStatus {
  const reports = view.partitionsOf(vertex);
  const partitions = view.pending(plan, vertex).map((pending, partition): PartitionStatus => {
    const node = view.owner(plan, vertex, partition);
    const current = view.current(plan, vertex, partition);
    const figures = reports[partition]?.figures;
    const phase = figures?.endedRun === run ? 'ended' : node === null ? 'unplaced' : (current?.phase ?? 'starting');
    return {
      partition,
      node,
      phase,
      problem: current?.problem ?? null,
      version: current?.version ?? null,
      pending,
      ...(figures?.counts ?? noCounts()),
      watermark: figures?.watermark ?? null,
    };
  });
  const total = (count: keyof Counts | 'pending'): number => sum(partitions.map((it) => it[count] ?? 0));
  const slowest = slowestPartition(view, vertex, run);
  return {
    name: vertex.name,
    role: vertex.role,
    replicas: view.replicas(vertex.name),
    pending: partitions.every(({ pending }) => pending === null) ? null : total('pending'),
    read: total('read'),
    written: total('written'),
    late: total('late'),
    failed: total('failed'),
    dropped: total('dropped'),
    watermark: partitions[slowest?.partition ?? 0]?.watermark ?? null,
    watermarkHeldBy:
      slowest === undefined || plan.watermark.disabled ? null : describeHolder(plan, view, slowest, nowMs),
    full: vertex.role !== 'source' && partitions.some(({ pending }) => (pending ?? 0) >= bufferLimit(vertex)),
    openWindows: vertex.role === 'reduce' ? sum(reports.map((known) => known?.figures?.openWindows ?? 0)) : null,
    tallies: addUp([...view.nodes.values()].map(({ tallies }) => ownField(tallies, vertex.name) ?? {})),
    partitions,
  };
}

/** Sums counts of the same name. */
export function addUp(records: readonly Readonly<Record<string, number>>[]): Record<string, number> {
  const totals = new Map<string, number>();
  for (const [name, count] of records.flatMap((record) => Object.entries(record))) {
    totals.set(name, (totals.get(name) ?? 0) + count);
  }
  return Object.fromEntries(totals);
}
