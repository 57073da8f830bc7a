/** One chaos run: three brokers and three nodes under load, seeded faults, a restart of every broker, the verdict. */
import { createHash } from 'node:crypto';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs from 'kafkajs';
import type { KafkaCluster } from '../support/kafka.js';
import { FAULTS, type Rig } from './faults.js';
import { Job, NODE_IDS } from './job.js';
import { Outside, type Verdict } from './outside.js';
import { FaultProxy } from './proxy.js';

/** For any one thing to happen. It is far more than a quiet machine needs. */
const PATIENCE_MS = 240_000;
const SLOW_MS = 20_000;
const FAULTS_PER_MINUTE = 3;
/** The share of faults that come before the job has got over the one before. */
const OVERLAP = 0.3;

export const CLUSTER = { size: 3, proxied: true, settings: { 'auto.leader.rebalance.enable': 'false' } };

export interface ChaosOptions {
  /** Made with `CLUSTER`. */
  readonly cluster: KafkaCluster;
  readonly python: string;
  readonly seed: number;
  /** Faults go on for this long at least. Every kind comes at least once. */
  readonly minutes: number;
}

/** Prints what happens and the counts. Resolves to all that is wrong, so to nothing after a good run. */
export async function runChaos(options: ChaosOptions): Promise<string[]> {
  const { cluster } = options;
  const logFolder = mkdtempSync(join(tmpdir(), 'millrace-chaos-'));
  const run = new Run(options, logFolder);
  const problems = await run.perform().catch((error: Error) => [error.message]);
  await run.close();
  if (problems.length === 0) {
    rmSync(logFolder, { recursive: true });
    return [];
  }
  for (const broker of ['1', '2', '3']) {
    cpSync(join(cluster.folder, broker, 'broker.log'), join(logFolder, `broker-${broker}.log`));
  }
  return [...problems, `The seed was ${options.seed}, and the logs are in ${logFolder}.`];
}

class Run implements Rig {
  readonly cluster: KafkaCluster;
  readonly proxy = new FaultProxy();
  readonly admin;
  readonly job: Job;
  outside!: Outside;
  brokerBack = Promise.resolve();
  private readonly faults = new Map<string, number>();
  private readonly beganMs = Date.now();
  private draws = 0;

  constructor(
    private readonly options: ChaosOptions,
    private readonly logFolder: string,
  ) {
    this.cluster = options.cluster;
    const brokers = this.cluster.brokers.split(',');
    this.admin = new kafkajs.Kafka({ brokers, clientId: 'outside', logLevel: kafkajs.logLevel.NOTHING }).admin();
    this.job = new Job(this.cluster.brokers, logFolder);
  }

  async perform(): Promise<string[]> {
    await this.start();
    const problems: string[] = [];
    try {
      await this.injectFaults();
      await this.restartBrokers();
      await this.drain();
    } catch (error) {
      problems.push((error as Error).message);
      const statuses = await this.job.statuses().catch(String);
      writeFileSync(join(this.logFolder, 'status.json'), JSON.stringify(statuses, null, 2));
    }
    const verdict = await Promise.race([
      this.outside.ask<Verdict>('verdict'),
      sleep(PATIENCE_MS, undefined, { ref: false }),
    ]);
    if (verdict === undefined) return [...problems, 'The output could not be read to its end.'];
    await this.outside.progress();
    return [...problems, ...this.report(verdict)];
  }

  async close(): Promise<void> {
    this.job.close();
    this.outside?.close();
    await this.admin.disconnect();
    await this.brokerBack.catch(() => {});
    this.proxy.close();
  }

  async waitFor(what: string, condition: () => Promise<boolean> | boolean): Promise<void> {
    for (const deadline = Date.now() + PATIENCE_MS; !(await condition()); await sleep(250)) {
      this.job.checkAlive();
      if (Date.now() > deadline) throw new Error(`Not within ${PATIENCE_MS / 1000} s: ${what}.`);
    }
  }

  private async start(): Promise<void> {
    const { cluster, job } = this;
    await this.proxy.listen(cluster.advertisedPorts, cluster.ports);
    this.outside = new Outside(this.options.python, cluster.brokers);
    await this.admin.connect();
    await this.waitFor('three brokers', async () => (await this.admin.describeCluster()).brokers.length === 3);
    await this.outside.ask('start');
    for (const id of NODE_IDS) job.start(id);
    await this.waitFor('three nodes run', async () =>
      (await job.statuses()).some(({ phase, nodes }) => phase === 'Running' && nodes.length === 3),
    );
    await this.outside.ask('startLoad');
    await this.catchUp();
    this.say(`three nodes run; seed ${this.options.seed}`);
  }

  private async injectFaults(): Promise<void> {
    const { minutes } = this.options;
    const endMs = Date.now() + minutes * 60_000;
    const least = Math.max(Object.keys(FAULTS).length, minutes * FAULTS_PER_MINUTE);
    const deck: string[] = [];
    for (let count = 0; count < least || Date.now() < endMs; count++) {
      if (deck.length === 0) deck.push(...Object.keys(FAULTS));
      const [kind] = deck.splice(Math.floor(this.random() * deck.length), 1);
      const detail = await FAULTS[kind](this, { victim: this.random(), length: this.random(), manner: this.random() });
      this.faults.set(kind, (this.faults.get(kind) ?? 0) + 1);
      this.say(`${kind}: ${detail}`);
      if (this.random() < OVERLAP) continue;
      const healedMs = Date.now();
      await this.catchUp();
      this.say(`  caught up after ${((Date.now() - healedMs) / 1000).toFixed(1)} s`);
    }
  }

  private async restartBrokers(): Promise<void> {
    await this.brokerBack;
    await this.catchUp();
    await this.cluster.kill();
    this.say('killed every broker');
    await this.cluster.start();
    this.say('every broker is back');
    await this.catchUp();
    this.say('data and watermarks move again');
  }

  /** Waits for the output of all that has been sent, and for a window that holds something newer. */
  private async catchUp(): Promise<void> {
    const { sent } = await this.outside.progress();
    let explainAtMs = Date.now() + SLOW_MS;
    await this.waitFor('data and watermarks move', async () => {
      if (Date.now() > explainAtMs) {
        explainAtMs += SLOW_MS;
        this.say(`  still waiting; not running: ${await this.job.laggards()}`);
      }
      const { totals, newestInWindow } = await this.outside.progress();
      return totals > sent && newestInWindow >= sent;
    });
  }

  private async drain(): Promise<void> {
    const wanted = await this.outside.ask<{ totals: number; windows: number }>('stopLoad');
    await this.waitFor('all output arrives', async () => {
      const { totals, windows } = await this.outside.progress();
      return totals >= wanted.totals && windows >= wanted.windows;
    });
    // A repeat may still be on its way.
    await this.waitFor('nothing is pending', async () =>
      (await this.job.statuses()).some(({ vertices }) => vertices.slice(1).every(({ pending }) => pending === 0)),
    );
    await Promise.all(NODE_IDS.map((id) => this.job.end(id, 'SIGTERM')));
  }

  private report(verdict: Verdict): string[] {
    const aborted = this.proxy.abortedTransactions.size;
    const total = [...this.faults.values()].reduce((sum, count) => sum + count, 0);
    console.log(`\n${total} faults:`);
    for (const [kind, count] of [...this.faults].sort()) console.log(`${String(count).padStart(6)}  ${kind}`);
    console.log(`${aborted} aborted transactions met in buffers, ${this.proxy.lostCommitAnswers} commits unanswered`);
    const problems =
      aborted === 0 ? ['No fault left an aborted transaction in a buffer, so the run proves little.'] : [];
    for (const [name, { expected, ...faults }] of Object.entries(verdict)) {
      const counts = Object.entries(faults).map(([what, count]) => `${count} ${what}`);
      const line = `${expected} ${name}: ${counts.join(', ')}`;
      console.log(line);
      if (Object.values(faults).some((count) => count > 0)) problems.push(line);
    }
    return problems;
  }

  private random(): number {
    return createHash('sha256').update(`${this.options.seed}/${this.draws++}`).digest().readUInt32BE() / 2 ** 32;
  }

  private say(text: string): void {
    console.log(`${((Date.now() - this.beganMs) / 1000).toFixed(0).padStart(5)} s  ${text}`);
  }
}
