/** A node speaks of its own partitions, and the leading node of the cluster too. So sums over nodes are right. */
import { currentPlan, type Direction } from '../cluster/direction.js';
import { wantedReplicas } from '../cluster/duties.js';
import type { ClusterView } from '../cluster/view.js';
import { ownField } from '../records.js';
import type { Scaler } from '../scale/scaler.js';
import type { Counts } from '../step/checkpoint.js';
import { hasReplicas } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import type { Family, Labels, Point } from './families.js';

const VERTEX_TYPES = { source: 'Source', map: 'MapUDF', reduce: 'ReduceUDF', sink: 'Sink' } as const;
const PERIODS_MS = { '1m': 60_000, '5m': 300_000, '15m': 900_000 };
const SINK_WRITES = {
  primary: { pipeline: undefined, mono: 'monovtx_sink_write_total' },
  fallback: { pipeline: 'forwarder_fbsink_write_total', mono: 'monovtx_fallback_sink_write_total' },
  onSuccess: { pipeline: 'forwarder_onsuccess_sink_write_total', mono: 'monovtx_onsuccess_sink_write_total' },
} as const;

export interface Scene {
  readonly nodeId: string;
  readonly leads: boolean;
  readonly direction: Direction;
  readonly view: ClusterView;
  readonly scaler: Scaler;
  readonly nowMs: number;
}

/** Points with the same family and labels are to be added up. */
export function pointsOf(scene: Scene): Point[] {
  return new Survey(scene).take();
}

class Survey {
  private readonly points: Point[] = [];
  private readonly plan: Plan;
  private readonly mono: boolean;

  constructor(private readonly scene: Scene) {
    this.plan = currentPlan(scene.direction);
    this.mono = this.plan.kind === 'MonoVertex';
  }

  take(): Point[] {
    const { plan, scene } = this;
    for (const vertex of plan.vertices) this.addVertex(vertex);
    const scaled = this.mono ? [plan.vertices.find(hasReplicas) ?? plan.vertices[0]!] : plan.vertices;
    for (const vertex of scaled) this.addReplicas(vertex);
    if (scene.leads) {
      this.add('millrace_nodes', { pipeline: plan.name }, scene.view.placement.nodes.length);
      this.add('millrace_topology_version', { pipeline: plan.name }, scene.direction.version);
    }
    return this.points;
  }

  private add(family: Family | undefined, labels: Labels, value: number | null | undefined): void {
    if (family !== undefined && typeof value === 'number') this.points.push({ family, labels, value });
  }

  private addVertex(vertex: VertexPlan): void {
    const { plan } = this;
    const { view, nodeId, nowMs } = this.scene;
    const labels = { pipeline: plan.name, vertex: vertex.name };
    const own = [...Array(vertex.partitions).keys()].filter((at) => view.owner(plan, vertex, at) === nodeId);
    const halted = own.filter((partition) => view.current(plan, vertex, partition)?.phase === 'halted');
    this.add('millrace_partitions', labels, own.length);
    this.add('millrace_halted_partitions', labels, halted.length);
    for (const [name, count] of Object.entries(ownField(view.nodes.get(nodeId)?.tallies, vertex.name) ?? {})) {
      this.add('millrace_tally_total', { ...labels, name }, count);
    }
    if (vertex.chainedTo === undefined) this.addPending(vertex, own);
    for (const partition of own) {
      // Without figures there is no series: a zero would look like a counter's reset.
      const figures = view.partition({ vertex: vertex.name, partition })?.figures;
      if (figures === undefined) continue;
      const lagMs = figures.watermark === null ? undefined : nowMs - figures.watermark;
      const theirs = this.labelsOf(vertex, partition);
      if (this.mono) this.addMonoCounts(vertex, theirs, figures.counts);
      else this.addCounts(vertex, theirs, figures.counts);
      this.add('millrace_failed_total', { ...labels, partition }, figures.counts.failed);
      this.add('millrace_watermark_lag_seconds', { ...labels, partition }, lagMs && lagMs / 1000);
      if (vertex.role !== 'reduce') continue;
      this.add('millrace_late_total', { ...labels, partition }, figures.counts.late);
      this.add('reduce_active_windows', theirs, figures.openWindows);
      this.add('reduce_watermark_lag', theirs, lagMs);
    }
  }

  /** Numaflow's. Its replicas are what a node is here, so the partition stands in for one. */
  private labelsOf({ name, role }: VertexPlan, partition: number): Labels {
    const pipeline = this.plan.name;
    if (this.mono) return { mvtx_name: pipeline, mvtx_replica: partition };
    const partitionName = `${pipeline}-${name}-${partition}`;
    return {
      pipeline,
      vertex: name,
      vertex_type: VERTEX_TYPES[role],
      replica: partition,
      partition_name: partitionName,
    };
  }

  private addCounts(vertex: VertexPlan, labels: Labels, { read, written, dropped }: Counts): void {
    this.add('forwarder_read_total', labels, read);
    this.add('forwarder_data_read_total', labels, read);
    this.add('forwarder_ack_total', labels, read);
    this.add('forwarder_write_total', labels, written);
    this.add('forwarder_drop_total', labels, dropped);
    if (vertex.role === 'sink') {
      this.add(SINK_WRITES[vertex.purpose].pipeline, labels, written);
    } else if (vertex.role !== 'source') {
      this.add('forwarder_udf_read_total', labels, read);
      this.add('forwarder_udf_write_total', labels, written);
    } else if (vertex.transformer !== undefined) {
      this.add('source_forwarder_transformer_read_total', labels, read);
      this.add('source_forwarder_transformer_write_total', labels, written);
    }
  }

  private addMonoCounts(vertex: VertexPlan, labels: Labels, { read, written, dropped }: Counts): void {
    this.add('monovtx_dropped_total', labels, dropped);
    if (vertex.role === 'sink') this.add(SINK_WRITES[vertex.purpose].mono, labels, written);
    if (vertex.role !== 'source') return;
    this.add('monovtx_read_total', labels, read);
    this.add('monovtx_ack_total', labels, read);
  }

  private addPending(head: VertexPlan, own: readonly number[]): void {
    const { view, scaler, leads } = this.scene;
    const lookbackMs = scaler.lookbackMs(head);
    const pending = view.pending(this.plan, head);
    const known = own.filter((partition) => pending[partition] !== null);
    const [raw, mean] = this.mono
      ? (['monovtx_pending_raw', 'monovtx_pending'] as const)
      : (['vertex_pending_messages_raw', 'vertex_pending_messages'] as const);
    for (const partition of known) this.add(raw, this.labelsOf(head, partition), pending[partition]);
    for (const [period, periodMs] of Object.entries({ ...PERIODS_MS, default: lookbackMs })) {
      const means = scaler.meanPending(head, periodMs);
      for (const partition of known) {
        this.add(mean, { ...this.labelsOf(head, partition), period }, means[partition] ?? pending[partition]);
      }
    }
    const labels = { pipeline: this.plan.name, vertex: head.name };
    if (leads) this.add('vertex_lookback_window_seconds', labels, lookbackMs / 1000);
  }

  private addReplicas(vertex: VertexPlan): void {
    const { view, nodeId, leads, direction, scaler, nowMs } = this.scene;
    const kind = this.mono ? 'monovtx' : 'vertex';
    const labels: Labels = this.mono
      ? { mvtx_name: this.plan.name }
      : { pipeline: this.plan.name, vertex: vertex.name };
    const ready = ownField(view.nodes.get(nodeId)?.replicas, vertex.name) ?? 0;
    this.add(`controller_${kind}_current_replicas`, labels, ready);
    if (!leads) return;
    const { min, max } =
      scaler.groups.find(({ members }) => members.includes(vertex))?.boundsOf(vertex, nowMs) ?? vertex.scale;
    this.add(`controller_${kind}_desired_replicas`, labels, wantedReplicas(direction, vertex));
    this.add(`controller_${kind}_min_replicas`, labels, min);
    this.add(`controller_${kind}_max_replicas`, labels, max);
  }
}
