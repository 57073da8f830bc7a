/** Runs programs and measures them from outside, through Linux's /proc. */
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Status } from '../src/cluster/status.js';

export const root = fileURLToPath(new URL('../', import.meta.url));
const SAMPLE_PERIOD_MS = 50;
const CLOCK_TICKS_PER_S = 100;

export interface BenchOptions {
  readonly folder: string;
  readonly records: number;
  readonly runs: number;
}

const running = new Set<ChildProcess>();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

export class Program {
  readonly startedAtMs = Date.now();
  readonly child: ChildProcess;
  /** The highest resident memory, mapped files included. */
  peakMb = 0;
  log = '';
  private readonly closed: Promise<unknown>;

  constructor(command: string, words: readonly string[], cwd?: string) {
    this.child = spawn(command, words, { cwd, stdio: 'pipe' });
    running.add(this.child);
    this.child.stderr!.on('data', (text) => (this.log = (this.log + text).slice(-4000)));
    const sampling = setInterval(() => (this.peakMb = Math.max(this.peakMb, this.memoryMb('VmHWM'))), SAMPLE_PERIOD_MS);
    this.closed = once(this.child, 'exit').finally(() => (clearInterval(sampling), running.delete(this.child)));
  }

  memoryMb(field: 'VmHWM' | 'VmRSS' | 'RssAnon' = 'VmRSS'): number {
    return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(this.proc('status'))?.[1] ?? 0) / 1024;
  }

  cpuSeconds(): number {
    const fields = this.proc('stat').split(') ')[1]!.split(' ');
    return (Number(fields[11]) + Number(fields[12])) / CLOCK_TICKS_PER_S;
  }

  /** Resolves to the seconds from start to end, which must be a good one. */
  async finish(): Promise<number> {
    await this.closed;
    this.checkAlive();
    return (Date.now() - this.startedAtMs) / 1000;
  }

  checkAlive(): void {
    const { exitCode, signalCode } = this.child;
    if (exitCode || signalCode) throw new Error(`A program ended with ${exitCode ?? signalCode}: ${this.log}`);
  }

  async stop(signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    this.child.kill(signal);
    await this.closed;
  }

  private proc(file: string): string {
    try {
      return readFileSync(`/proc/${this.child.pid}/${file}`, 'utf8');
    } catch {
      return '';
    }
  }
}

export const handler = (name: string): object => ({ handler: `${join(root, 'bench/handlers.mjs')}#${name}` });

/** Runs a topology through the public command line, in a new folder. */
export function startTopology(
  parent: string,
  topology: object,
  flags: readonly string[],
): Program & { folder: string } {
  const folder = mkdtempSync(join(parent, 'run-'));
  writeFileSync(join(folder, 'topology.json'), JSON.stringify(topology));
  const words = [join(root, 'dist/cli/main.js'), 'run', 'topology.json', '--admin', '127.0.0.1:0', ...flags];
  return Object.assign(new Program(process.execPath, words, folder), { folder });
}

/** Without edges the vertices stand in a row. */
export function startMillrace(
  parent: string,
  name: string,
  spec: { vertices: { name: string; [field: string]: unknown }[]; [field: string]: unknown },
  flags: readonly string[] = [],
): Program & { folder: string } {
  const edges = spec.vertices.slice(1).map((vertex, index) => ({ from: spec.vertices[index]!.name, to: vertex.name }));
  return startTopology(parent, { metadata: { name }, spec: { edges, ...spec } }, flags);
}

const admins = new WeakMap<Program, string>();

/** Undefined until the node is up. */
export async function statusOf(node: Program): Promise<Status | undefined> {
  node.checkAlive();
  const admin = admins.get(node) ?? /admin at (http:\S+?)"/.exec(node.log)?.[1];
  if (admin === undefined) return undefined;
  admins.set(node, admin);
  return (await fetch(`${admin}/api/v1/status`)).json() as Promise<Status>;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

export function figure(value: number): string {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

/** The median, with the lowest and the highest. */
export function spread(values: readonly number[]): string {
  const range = values.length > 1 ? ` (${figure(Math.min(...values))}–${figure(Math.max(...values))})` : '';
  return figure(median(values)) + range;
}

export function report(what: string, text: string): void {
  console.log(`  ${what.padEnd(44)} ${text}`);
}

export function verdict(what: string, value: number, bound: 'at least' | 'at most', target: number): void {
  const holds = bound === 'at least' ? value >= target : value <= target;
  report(what, `${figure(value)}  (target: ${bound} ${figure(target)}, ${holds ? 'met' : 'MISSED'})`);
}

/** Runs the contenders in turn, so that a slow spell of the machine meets them all. */
export async function inTurn<Name extends string, Result>(
  runs: number,
  contenders: Record<Name, () => Promise<Result>>,
): Promise<Record<Name, Result[]>> {
  const names = Object.keys(contenders) as Name[];
  const results = Object.fromEntries(names.map((name) => [name, [] as Result[]])) as Record<Name, Result[]>;
  for (let run = 0; run < runs; run++) for (const name of names) results[name].push(await contenders[name]());
  return results;
}
