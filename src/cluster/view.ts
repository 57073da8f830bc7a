import type { PartitionId, Placement } from '../isb/port.js';
import { sum } from '../numbers.js';
import { ownField } from '../records.js';
import { UNKNOWN_PENDING } from '../step/pressure.js';
import { headOf } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import { ownerOf } from './duties.js';
import { keyOf, type FailureNote, type HostReport, type PartitionReport } from './protocol.js';

/** A node that has not been heard for this long counts as inactive. */
const SILENCE_MS = 6000;
export const MAX_FAILURE_NOTES = 50;

/** What a node tells the others. `partitions` and `failures` may hold only what is new. */
export interface NodeHeartbeat extends HostReport {
  readonly node: string;
  readonly admin: string | null;
}

interface KnownNode extends Pick<NodeHeartbeat, 'admin' | 'replicas' | 'tallies'> {
  readonly heardAtMs: number;
}

export interface KnownPartition extends PartitionReport {
  /** Who said so; not always the present owner. */
  readonly node: string;
}

/** The whole cluster, as heartbeats have described it to one node. */
export class ClusterView {
  placement: Placement = { nodes: [], owners: {} };
  readonly nodes = new Map<string, KnownNode>();
  /** The latest, oldest first. */
  failures: FailureNote[] = [];
  private readonly partitions = new Map<string, KnownPartition>();

  place(placement: Placement): void {
    this.placement = placement;
    for (const node of this.nodes.keys()) if (!placement.nodes.includes(node)) this.nodes.delete(node);
  }

  hear(plan: Plan, heartbeat: NodeHeartbeat, nowMs: number): void {
    const { node, admin, replicas, tallies } = heartbeat;
    this.nodes.set(node, { admin, replicas, tallies, heardAtMs: nowMs });
    this.failures = [...this.failures, ...heartbeat.failures].slice(-MAX_FAILURE_NOTES);
    const vertices = new Map(plan.vertices.map((vertex) => [vertex.name, vertex]));
    for (const report of heartbeat.partitions) {
      const vertex = vertices.get(report.vertex);
      // A node that has lost a partition may not know it yet.
      if (vertex === undefined || this.owner(plan, vertex, report.partition) !== node) continue;
      const key = keyOf(report);
      this.partitions.set(key, { ...report, node, figures: report.figures ?? this.partitions.get(key)?.figures });
    }
  }

  partition(id: PartitionId): KnownPartition | undefined {
    return this.partitions.get(keyOf(id));
  }

  partitionsOf({ name, partitions }: VertexPlan): (KnownPartition | undefined)[] {
    return Array.from({ length: partitions }, (_, partition) => this.partition({ vertex: name, partition }));
  }

  owner(plan: Plan, vertex: VertexPlan, partition: number): string | null {
    return ownerOf(this.placement, { vertex: headOf(plan, vertex).name, partition });
  }

  /** The partition's report, if it comes from its present owner. */
  current(plan: Plan, vertex: VertexPlan, partition: number): KnownPartition | undefined {
    const known = this.partition({ vertex: vertex.name, partition });
    return known?.node === this.owner(plan, vertex, partition) ? known : undefined;
  }

  isActive(node: string | null, nowMs: number): boolean {
    return node !== null && nowMs - (this.nodes.get(node)?.heardAtMs ?? -Infinity) < SILENCE_MS;
  }

  /** Ready replicas over all nodes. */
  replicas(vertex: string): number {
    return sum(this.placement.nodes.map((id) => ownField(this.nodes.get(id)?.replicas, vertex) ?? 0));
  }

  /** Written less read, for each partition of a vertex's buffer. */
  unread(plan: Plan, vertex: VertexPlan, unit: 'messages' | 'frames'): number[] {
    const unread = this.partitionsOf(vertex).map((known) => -(known?.figures?.received?.[unit] ?? 0));
    const sendsHere = ({ name }: VertexPlan): boolean =>
      plan.edges.some((edge) => edge.from === name && edge.to === vertex.name && !edge.chain);
    for (const sender of plan.vertices.filter(sendsHere).flatMap((upstream) => this.partitionsOf(upstream))) {
      const sent = sender?.figures?.sent;
      if (sent === undefined || !Object.hasOwn(sent, vertex.name)) continue;
      sent[vertex.name]![unit].forEach((count, partition) => (unread[partition] = (unread[partition] ?? 0) + count));
    }
    // The reader's heartbeat may be newer than a writer's.
    return unread.map((count) => Math.max(0, count));
  }

  /** What writers are told. Until a reader is heard, all that was ever sent to it would seem to wait. */
  pressure(plan: Plan, vertex: VertexPlan): number[] {
    const readers = this.partitionsOf(vertex);
    const unread = this.unread(plan, vertex, 'messages');
    return unread.map((count, partition) => (readers[partition]?.figures === undefined ? UNKNOWN_PENDING : count));
  }

  /** Messages that wait for each partition of a vertex; null for a source that cannot tell. */
  pending(plan: Plan, vertex: VertexPlan): (number | null)[] {
    if (vertex.role !== 'source') return this.unread(plan, vertex, 'messages');
    return this.partitionsOf(vertex).map((known) => known?.sourcePending ?? null);
  }
}
