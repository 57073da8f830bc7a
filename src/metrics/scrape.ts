import { Counter, Gauge, Registry } from 'prom-client';
import { FAMILIES, type Family, type Point } from './families.js';
import { pointsOf, type Scene } from './points.js';

/** The registry is made anew each time, so a partition that has moved away leaves no series behind. */
export async function scrape(scene: Scene): Promise<{ text: string; contentType: string }> {
  const registry = new Registry();
  const metrics = new Map<Family, Counter | Gauge>();
  for (const { family, labels, value } of [...pointsOf(scene), ...processPoints()]) {
    if (!metrics.has(family)) {
      const settings = { name: family, help: FAMILIES[family], labelNames: Object.keys(labels), registers: [registry] };
      metrics.set(family, family.endsWith('_total') ? new Counter(settings) : new Gauge(settings));
    }
    metrics.get(family)!.inc(labels, value);
  }
  return { text: await registry.metrics(), contentType: registry.contentType };
}

/** prom-client's own set keeps a timer running a hundred times a second, which an idle node should not pay for. */
function processPoints(): Point[] {
  const { user, system } = process.cpuUsage();
  return [
    { family: 'process_cpu_seconds_total', labels: {}, value: (user + system) / 1e6 },
    { family: 'process_resident_memory_bytes', labels: {}, value: process.memoryUsage.rss() },
  ];
}
