/** The job under test, and its three nodes. judge.py has its model. */
import { appendFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Status } from '../../src/cluster/status.js';
import { Pipeline } from '../support/pipeline.js';

export const NODE_IDS = ['a', 'b', 'c'];

const HANDLERS = `
export function total(message, { state }) {
  const record = message.json();
  const { count, total } = state.get() ?? { count: 0, total: 0 };
  state.set({ count: count + 1, total: total + record.amount });
  return { value: { ...record, ...state.get() } };
}
export const collect = {
  init: () => [],
  add: (numbers, message) => [...numbers, message.json().n],
  result: (numbers, { keys, start }) => ({ value: { key: keys[0], start, numbers } }),
};`;

const groupBy = { window: { fixed: { length: '1s' } }, keyed: true };
const VERTICES = [
  { name: 'in', source: { kafka: { topic: 'load' }, eventTime: 'at' } },
  { name: 'total', partitions: 3, udf: { handler: './handlers.mjs#total' } },
  { name: 'collect', partitions: 3, udf: { handler: './handlers.mjs#collect', groupBy } },
  { name: 'totals', partitions: 2, sink: { kafka: { topic: 'totals', setKey: true } } },
  { name: 'windows', sink: { kafka: { topic: 'windows', setKey: true } } },
];
const EDGES = [
  { from: 'in', to: 'total' },
  { from: 'total', to: 'totals' },
  { from: 'total', to: 'collect' },
  { from: 'collect', to: 'windows' },
];

export class Job {
  private readonly pipeline: Pipeline;
  private readonly nodes = new Map<string, ReturnType<Pipeline['start']>>();

  constructor(
    brokers: string,
    private readonly logFolder: string,
  ) {
    this.pipeline = new Pipeline(brokers);
    this.pipeline.write('handlers.mjs', HANDLERS);
    this.pipeline.define(VERTICES, { edges: EDGES, ordered: { enabled: true } });
  }

  start(id: string): void {
    const node = this.pipeline.start(id, ['--threads', '1']);
    node.stderr.on('data', (text) => appendFileSync(join(this.logFolder, `node-${id}.log`), text));
    this.nodes.set(id, node);
  }

  signal(id: string, signal: 'SIGSTOP' | 'SIGCONT'): void {
    this.nodes.get(id)!.kill(signal);
  }

  async end(id: string, signal: 'SIGKILL' | 'SIGTERM'): Promise<void> {
    this.checkAlive();
    const node = this.nodes.get(id)!;
    // Until then it may not yet be listening for signals.
    if (signal === 'SIGTERM') await node.admin();
    this.nodes.delete(id);
    node.kill(signal);
    const status = await node.exited;
    if (signal === 'SIGTERM' && status !== 0) throw new Error(`Node ${id} met SIGTERM with the exit status ${status}.`);
  }

  deleteDisk(id: string): void {
    rmSync(this.pipeline.path(`data-${id}`), { recursive: true, force: true });
  }

  /** No fault may make a node give up. */
  checkAlive(): void {
    for (const [id, node] of this.nodes) {
      const how = node.exitCode ?? node.signalCode;
      if (how !== null) throw new Error(`Node ${id} has ended by itself (${how}): ${node.log.slice(-1500)}`);
    }
  }

  /** What each node that is up says. */
  statuses(): Promise<Status[]> {
    return Promise.all([...this.nodes.values()].filter(({ log }) => log.includes('admin at')).map((it) => it.status()));
  }

  /** The partitions that some node does not see running, in words. */
  async laggards(): Promise<string> {
    const laggards = (await this.statuses())
      .flatMap(({ vertices }) => vertices)
      .flatMap(({ name, partitions }) =>
        partitions.filter((it) => it.phase !== 'running').map((it) => `${name}[${it.partition}] ${it.phase}`),
      );
    return [...new Set(laggards)].join(', ') || 'none';
  }

  close(): void {
    for (const node of this.nodes.values()) node.kill('SIGKILL');
  }
}
