/** What a node costs while nothing moves. */
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { writeFlights, type Flights } from './flights.js';
import {
  figure,
  handler,
  report,
  startMillrace,
  statusOf,
  verdict,
  type BenchOptions,
  type Program,
} from './measure.js';

const SETTLING_MS = 4000;
const WATCH_MS = 10_000;

export async function vertexStatus(node: Program, vertex: string): Promise<{ pending: number; read: number }> {
  const found = (await statusOf(node))?.vertices.find(({ name }) => name === vertex);
  return { pending: found?.pending ?? 0, read: found?.read ?? 0 };
}

export async function benchStalledSink({ folder }: BenchOptions, flights: Flights): Promise<void> {
  const bufferMaxLength = Math.floor(flights.count / 10);
  const node = startMillrace(folder, 'stalled', {
    ordered: { enabled: true },
    limits: { bufferMaxLength, bufferUsageLimit: 100 },
    vertices: [
      { name: 'in', source: { file: { path: flights.path }, keyBy: ['tailnum'] } },
      { name: 'legs', partitions: 4, udf: handler('legs') },
      { name: 'out', sink: { udsink: handler('stalledSink') } },
    ],
  });
  while ((await vertexStatus(node, 'out')).pending < bufferMaxLength) await sleep(200);
  await sleep(SETTLING_MS);
  const beforeMb = node.memoryMb();
  await sleep(WATCH_MS);
  const { read } = await vertexStatus(node, 'in');
  report(
    'stalled sink',
    `read ${figure(read)} of ${figure(flights.count)}; ${figure(beforeMb)} MB, then ${figure(node.memoryMb())} MB`,
  );
  verdict('stalled sink, memory after 10 s / before', node.memoryMb() / beforeMb, 'at most', 1.05);
  await node.stop();
}

export async function benchIdle({ folder }: BenchOptions, where: string, flags: readonly string[]): Promise<void> {
  const flights = writeFlights(join(folder, 'few.jsonl'), 1000, 100);
  const vertices = [
    { name: 'in', source: { file: { path: flights.path, follow: true }, keyBy: ['tailnum'] } },
    { name: 'legs', partitions: 4, udf: handler('legs') },
    { name: 'out', sink: { file: { path: 'out.jsonl' } } },
  ];
  const node = startMillrace(folder, `idle-${process.pid}`, { ordered: { enabled: true }, vertices }, flags);
  while ((await vertexStatus(node, 'out')).read < flights.count) await sleep(200);
  await sleep(SETTLING_MS);
  const beforeS = node.cpuSeconds();
  await sleep(WATCH_MS);
  verdict(`idle node ${where}, % of a core`, ((node.cpuSeconds() - beforeS) * 100_000) / WATCH_MS, 'at most', 3);
  await node.stop('SIGTERM');
}
