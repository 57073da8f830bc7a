import { every, systemClock, type Cancel } from '../src/clock.js';
import type { Status, VertexStatus } from '../src/cluster/status.js';
import { CLEAR_LINE } from './logger.js';
import { count } from './status-text.js';

const REDRAW_PERIOD_MS = 500;

/** Keeps one line on the terminal up to date. Returns the function that takes it away. */
export function showProgress(status: () => Status): Cancel {
  let before: { read: number; atMs: number } | undefined;
  const stop = every(systemClock, REDRAW_PERIOD_MS, () => {
    const { phase, vertices } = status();
    const total = (of: (vertex: VertexStatus) => number): number => vertices.reduce((sum, it) => sum + of(it), 0);
    const now = { read: total((it) => (it.role === 'source' ? it.read : 0)), atMs: systemClock.now() };
    const rate = before ? Math.round(((now.read - before.read) * 1000) / (now.atMs - before.atMs)) : 0;
    // Until the partitions have restored, the counts are not yet those of the earlier runs.
    before = phase === 'Starting' ? undefined : now;
    const failed = total((it) => it.failed);
    const parts = [
      phase,
      `${count(now.read)} read (${count(rate)}/s)`,
      `${count(total((it) => it.pending ?? 0))} pending`,
      `${count(total((it) => (it.role === 'sink' ? it.written : 0)))} written`,
      ...(failed > 0 ? [`${count(failed)} failed`] : []),
    ];
    process.stderr.write(CLEAR_LINE + parts.join(' · ').slice(0, (process.stderr.columns || 80) - 1));
  });
  return () => {
    stop();
    process.stderr.write(CLEAR_LINE);
  };
}
