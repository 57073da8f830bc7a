/** Says in words why a pipeline is slow or stuck. */
import type { PartitionStatus } from '../src/cluster/status.js';
import type { Overview } from '../src/inspect/overview.js';
import { counted, exact, listed, perSecond, span } from './format.js';
import type { Moment, Vertex } from './model.js';

/** A trend counts once it has lasted this long. */
const TREND_MS = 20_000;
const RECENT_FAILURE_MS = 60_000;
/** A backlog that is worked off sooner than this is no finding. */
const HARMLESS_BACKLOG_S = 5;
/** A buffer under back pressure hovers just below its limit. */
const NEARLY_FULL = 0.9;
const SKEWED_SHARE = 0.8;

export type Tone = 'bad' | 'warn' | 'note' | 'good';

export interface Finding {
  readonly tone: Tone;
  readonly vertex?: string;
  /** A word for the vertex's box in the graph. */
  readonly badge?: string;
  readonly title: string;
  readonly detail: string;
}

const TROUBLES: Partial<Record<PartitionStatus['phase'], [Tone, badge: string, verb: string, detail?: string]>> = {
  halted: ['bad', 'halted', 'has halted'],
  retrying: ['bad', 'retrying', 'keeps failing'],
  unplaced: ['bad', 'no node', 'has no node to run on', 'Start the node that the vertex names.'],
  waiting: ['warn', 'waiting', 'waits for a side input', 'It starts when each of its side inputs has a value.'],
};

/** The gravest first; never empty. */
export function diagnose(overview: Overview, vertices: readonly Vertex[]): Finding[] {
  const { nodes, phase: shown } = overview.status;
  const phase = shown === 'Degraded' && overview.paused ? 'Paused' : shown;
  const flowing = phase === 'Running' || phase === 'Degraded';
  const silent = nodes.filter(({ active }) => !active && phase !== 'Starting');
  const findings = [
    ...silent.map(({ id }): Finding => {
      return { tone: 'bad', title: `Node ${id} is silent`, detail: 'Its partitions wait until they move to another.' };
    }),
    ...vertices.flatMap((vertex) => {
      const troubles = nodes.length > 0 ? troublesOf(vertex) : [];
      if (troubles.length > 0 || !flowing) return troubles;
      return [backlogOf(vertex, overview, vertices) ?? [], stalledTimeOf(vertex, overview.nowMs) ?? []].flat();
    }),
    ...vertices.flatMap((vertex) => failuresOf(vertex, overview) ?? []),
  ].sort((a, b) => Number(b.tone === 'bad') - Number(a.tone === 'bad'));
  if (!flowing) return [...findings, { tone: 'note', title: phase, detail: PHASES[phase] ?? '' }];
  return findings.length > 0 ? findings : [allWell(vertices)];
}

const PHASES: Readonly<Record<string, string>> = {
  Starting: 'Partitions are being placed, and are restoring their state.',
  Pausing: 'The sources have stopped, and the buffers are draining.',
  Paused: 'The sources read nothing until the pipeline is resumed.',
  Updating: 'A new version is being rolled out.',
  Ended: 'Every source has ended, and all is drained.',
};

export function isPressed({ full, fill }: Vertex): boolean {
  return full || fill >= NEARLY_FULL;
}

function troublesOf({ name, partitions }: Vertex): Finding[] {
  return Object.entries(TROUBLES).flatMap(([phase, [tone, badge, verb, detail]]) => {
    const hit = partitions.filter((partition) => partition.phase === phase);
    if (hit.length === 0) return [];
    const numbers = hit.map(({ partition }) => partition);
    const where = partitions.length > 1 ? ` (partition${hit.length > 1 ? 's' : ''} ${listed(numbers)})` : '';
    return { tone, vertex: name, badge, title: `${name} ${verb}${where}`, detail: hit[0]!.problem ?? detail ?? '' };
  });
}

/** A vertex that waits for room downstream is not to blame for its own backlog. */
function backlogOf(vertex: Vertex, { shape, nowMs }: Overview, vertices: readonly Vertex[]): Finding | undefined {
  const { name, pending, rate } = vertex;
  const named = (wanted: string): Vertex => vertices.find((other) => other.name === wanted)!;
  const edges = shape.edges.filter(({ back, onFull }) => !back && onFull !== 'discardLatest');
  const blocked = (from: string): boolean =>
    edges.some((edge) => edge.from === from && (edge.chain ? blocked(edge.to) : isPressed(named(edge.to))));
  if (pending === null || pending === 0 || blocked(name)) return undefined;

  const finding = { tone: 'warn', vertex: name } as const;
  const facts = `${exact(pending)} pending${rate === null ? '' : `, read at ${perSecond(rate)}`}.${skewOf(vertex)}`;
  if (isPressed(vertex)) {
    const senders = [...new Set(edges.filter(({ to }) => to === name).map(({ from }) => from))];
    const discards = shape.edges.some(({ to, onFull }) => to === name && onFull === 'discardLatest');
    const effects = `${senders.length > 0 ? ` and holds back ${listed(senders)}` : ''}${discards ? ', so new messages are discarded' : ''}`;
    const detail = `Its buffer is full${effects}: ${facts}`;
    return { ...finding, badge: 'bottleneck', title: `${name} is the bottleneck`, detail };
  }
  const trend = trendOf(vertex, nowMs);
  if (trend === undefined) return undefined;
  if (trend.every((moment) => moment.read === vertex.read && (moment.pending ?? 0) > 0)) {
    const detail = `It has committed nothing for ${span(TREND_MS)} or more: ${facts}`;
    return { ...finding, tone: 'bad', badge: 'stuck', title: `${name} is stuck`, detail };
  }
  const growth = pending - (trend[0]!.pending ?? pending);
  if (growth <= 0 || pending < (rate ?? Infinity) * HARMLESS_BACKLOG_S) return undefined;
  const detail = `Its backlog grows by ${perSecond((growth * 1000) / (nowMs - trend[0]!.atMs))}: ${facts}`;
  return { ...finding, badge: 'behind', title: `${name} is falling behind`, detail };
}

function skewOf({ partitions, pending }: Vertex): string {
  const hot = partitions.find((partition) => (partition.pending ?? 0) >= (pending ?? 0) * SKEWED_SHARE);
  if (hot === undefined || partitions.length === 1) return '';
  return ` Most of it waits in partition ${hot.partition}, so look for a busy or slow key.`;
}

function stalledTimeOf(vertex: Vertex, nowMs: number): Finding | undefined {
  const { name, openWindows, watermark, watermarkHeldBy } = vertex;
  const stalled = trendOf(vertex, nowMs)?.every((moment) => moment.watermark === watermark);
  if (!stalled || !openWindows || watermarkHeldBy === null) return undefined;
  const detail = `Its watermark stands still, with ${counted(openWindows, 'open window')}. It is held by ${watermarkHeldBy}.`;
  return { tone: 'warn', vertex: name, badge: 'held', title: `${name} closes no windows`, detail };
}

function failuresOf({ name, failed }: Vertex, { status, nowMs }: Overview): Finding | undefined {
  const last = status.failures.findLast(({ vertex }) => vertex === name);
  if (last === undefined || nowMs - last.atMs > RECENT_FAILURE_MS) return undefined;
  const title = `${name} has given up on ${counted(Math.max(1, failed), 'message')}`;
  return { tone: 'warn', vertex: name, badge: 'errors', title, detail: `The latest: ${last.error}` };
}

function trendOf({ history }: Vertex, nowMs: number): readonly Moment[] | undefined {
  const start = history.findLastIndex(({ atMs }) => atMs <= nowMs - TREND_MS);
  return start < 0 ? undefined : history.slice(start);
}

function allWell(vertices: readonly Vertex[]): Finding {
  const rates = vertices.filter(({ role }) => role === 'source').flatMap(({ rate }) => rate ?? []);
  const rate = rates.reduce((sum, each) => sum + each, 0);
  const pending = vertices.reduce((sum, vertex) => sum + (vertex.pending ?? 0), 0);
  const reading = rates.length === 0 ? '' : `The sources read ${perSecond(rate)}. `;
  return { tone: 'good', title: 'Nothing is held up', detail: `${reading}${exact(pending)} pending in all.` };
}
