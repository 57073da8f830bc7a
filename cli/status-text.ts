/** A pipeline's status for people. */
import type { Status, VertexStatus } from '../src/cluster/status.js';
import { printable } from './logger.js';

const COUNTS = ['read', 'written', 'late', 'failed', 'dropped'] as const;

export const count = (value: number | null): string => value?.toLocaleString('en-US') ?? '-';

export function summaryText({ vertices }: Status): string {
  return table(
    ['vertex', ...COUNTS],
    vertices.map((vertex) => [vertex.name, ...countsOf(vertex)]),
  );
}

export function statusText(status: Status): string {
  const { name, phase, version, nodes, vertices } = status;
  const rows = vertices.map((vertex) => [
    vertex.name,
    count(vertex.replicas),
    count(vertex.pending) + (vertex.full ? ' (full)' : ''),
    ...countsOf(vertex),
    vertex.watermark === null ? '-' : new Date(vertex.watermark).toISOString(),
  ]);
  const owned = (id: string): string[] =>
    vertices.flatMap((vertex) => {
      const partitions = vertex.partitions.filter(({ node }) => node === id).map(({ partition }) => partition);
      return partitions.length === 0 ? [] : `${vertex.name}[${partitions.join(',')}]`;
    });
  const notes = [
    ...nodes.map(
      ({ id, admin, active }) =>
        `Node ${id} (${active ? (admin ?? 'no admin port') : 'silent'}): ${owned(id).join(' ')}`,
    ),
    ...vertices
      .filter(({ role, watermarkHeldBy }) => role === 'reduce' && watermarkHeldBy !== null)
      .map((vertex) => `The watermark of "${vertex.name}" is held by ${vertex.watermarkHeldBy}.`),
    ...new Set(vertices.flatMap(({ partitions }) => partitions.flatMap(({ problem }) => problem ?? []))),
    ...(status.sideInputs ?? []).flatMap(({ problem }) => problem ?? []),
  ];
  const counts = table(['vertex', 'replicas', 'pending', ...COUNTS, 'watermark'], rows);
  return [`${name}: ${phase}, version ${version}`, '', counts, '', ...notes.map(printable)].join('\n');
}

function countsOf(vertex: VertexStatus): string[] {
  return COUNTS.map((name) => count(vertex[name]));
}

/** The first column is set flush left, the others flush right. */
function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const lines = [head, ...rows];
  const widths = head.map((_, column) => Math.max(...lines.map((cells) => cells[column]!.length)));
  const padded = (cell: string, column: number): string =>
    column === 0 ? cell.padEnd(widths[0]!) : cell.padStart(widths[column]!);
  return lines.map((cells) => cells.map(padded).join('  ')).join('\n');
}
