/** Joins a node's answer into what is shown of each vertex. */
import type { VertexStatus } from '../src/cluster/status.js';
import type { Overview, Reading, Sample, VertexShape } from '../src/inspect/overview.js';

/** Counts come with heartbeats, so a rate over a single period would jump. */
const RATE_SAMPLES = 3;

export interface Moment extends Reading {
  readonly atMs: number;
  /** Messages read per second. */
  readonly rate: number | null;
  readonly lagMs: number | null;
}

export interface Vertex extends VertexStatus, VertexShape {
  readonly history: readonly Moment[];
  readonly rate: number | null;
  readonly lagMs: number | null;
  /** Of the fullest partition of its buffer, from 0 to 1. */
  readonly fill: number;
}

export function verticesOf({ status, shape, samples, nowMs }: Overview): Vertex[] {
  return status.vertices.map((vertex, index) => {
    const form = shape.vertices[index]!;
    const history = historyOf(vertex.name, samples);
    const most = Math.max(...vertex.partitions.map(({ pending }) => pending ?? 0));
    const last = history.at(-1);
    return {
      ...vertex,
      ...form,
      history,
      rate: last !== undefined && last.atMs === samples.at(-1)?.atMs ? last.rate : null,
      lagMs: lagOf(vertex.watermark, nowMs),
      fill: form.bufferLimit === null ? 0 : Math.min(1, most / form.bufferLimit),
    };
  });
}

function historyOf(name: string, samples: readonly Sample[]): Moment[] {
  const readings = samples.flatMap(({ atMs, vertices }) =>
    Object.hasOwn(vertices, name) ? { ...vertices[name]!, atMs } : [],
  );
  return readings.map((now, index) => {
    const before = readings[Math.max(0, index - RATE_SAMPLES)]!;
    const rate =
      now.atMs > before.atMs ? Math.max(0, ((now.read - before.read) * 1000) / (now.atMs - before.atMs)) : null;
    return { ...now, rate, lagMs: lagOf(now.watermark, now.atMs) };
  });
}

function lagOf(watermark: number | null, nowMs: number): number | null {
  return watermark === null ? null : Math.max(0, nowMs - watermark);
}
