import type { VNode } from 'preact';
import { span } from './format.js';
import type { Moment } from './model.js';

const MINUTE_MS = 60_000;
const LONGEST_MS = 5 * MINUTE_MS;
/** Of the plot's 100, so that the line is not cut at the top. */
const HEADROOM = 6;

interface ChartProps {
  readonly title: string;
  readonly history: readonly Moment[];
  readonly field: 'rate' | 'pending' | 'lagMs';
  readonly now: number | null;
  readonly nowMs: number;
  readonly format: (value: number | null) => string;
}

export function Chart({ title, history, field, now, nowMs, format }: ChartProps): VNode {
  const knownMs = nowMs - (history[0]?.atMs ?? nowMs);
  const widthMs = Math.min(LONGEST_MS, Math.max(1, Math.ceil(knownMs / MINUTE_MS)) * MINUTE_MS);
  const points = [
    ...history.map((moment) => ({ atMs: moment.atMs, value: moment[field] })),
    { atMs: nowMs, value: now },
  ]
    .flatMap(({ atMs, value }) => (value === null ? [] : { x: 100 - ((nowMs - atMs) * 100) / widthMs, value }))
    .filter(({ x }) => x >= 0);
  const peak = points.length === 0 ? null : Math.max(...points.map(({ value }) => value));
  const line = points.map(({ x, value }) => `${x} ${100 - (value / (peak || 1)) * (100 - HEADROOM)}`).join('L');
  return (
    <figure class="chart">
      <figcaption>
        <span>
          {title} {peak !== null && <small>peak {format(peak)}</small>}
        </span>
        <b>{format(now)}</b>
      </figcaption>
      <svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
        <path class="grid" d={`M0 ${HEADROOM}H100M0 ${50 + HEADROOM / 2}H100M0 100H100`} />
        {points.length > 1 && (
          <>
            <path class="area" d={`M${points[0]!.x} 100L${line}V100z`} />
            <path class="line" d={`M${line}`} />
          </>
        )}
      </svg>
      <div class="axis muted">
        <span>{span(widthMs)} ago</span>
        <span>now</span>
      </div>
    </figure>
  );
}
