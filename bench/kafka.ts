/** Millrace against Kafka Streams: the same broker, the same input topic, and one judge for both outputs. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { toolsDir } from '../integration/support/tools.js';
import type { Flights } from './flights.js';
import {
  handler,
  inTurn,
  median,
  Program,
  report,
  root,
  spread,
  startMillrace,
  verdict,
  type BenchOptions,
} from './measure.js';

export const JOBS = ['pass', 'legs', 'count', 'wait', 'latency'] as const;
type Job = Exclude<(typeof JOBS)[number], 'latency'>;
type Engine = 'millrace' | 'defaults' | 'tuned';
type Figures = Record<string, number>;

const ENGINE_NAMES = { millrace: 'Millrace', defaults: 'Kafka Streams, defaults', tuned: 'Kafka Streams, tuned' };
const QUIET_JAVA = '-Dorg.slf4j.simpleLogger.defaultLogLevel=error';
const TUNED_JAVA = ['-Xms512m', '-Xmx512m', '-XX:+UseParallelGC'];
const POLL_MS = 250;
/** Kafka Streams never ends, so it counts as done when its output has stood still for three of its commits. */
const QUIET_MS = 1500;
const WAITING_JOB_MS = 20_000;
const RUN_LIMIT_MS = 600_000;
/** For its first minutes of small requests, Java's compiler in the broker and the judge takes up to half a core. */
const LATENCY_UNCOUNTED_RUNS = 2;
const LATENCY_WARM_UP_S = 20;
const LATENCY_MEASURED_S = 10;
const PARTITIONS = 4;

export class Contest {
  private readonly judge: Program;
  private readonly answers: AsyncIterator<string>;
  private readonly classPath: string;
  private readonly input = `bench-${process.pid}-in`;
  private loaded = false;
  private runs = 0;

  constructor(
    private readonly options: BenchOptions,
    private readonly brokers: string,
    private readonly flights: Flights,
  ) {
    const classes = join(options.folder, 'classes');
    this.classPath = `${classes}:${join(toolsDir, 'kafka/lib/*')}`;
    const sources = ['Peer.java', 'Judge.java'].map((name) => join(root, 'bench/streams', name));
    execFileSync('javac', ['-proc:none', '-cp', this.classPath, '-d', classes, ...sources], { stdio: 'inherit' });
    const java = ['-Xmx1g', '-XX:+UseSerialGC', QUIET_JAVA, '-cp', this.classPath];
    this.judge = new Program('java', [...java, 'Judge', brokers, flights.path]);
    this.answers = createInterface(this.judge.child.stdout!)[Symbol.asyncIterator]();
  }

  async close(): Promise<void> {
    await this.ask('delete', `bench-${process.pid}-`);
    await this.judge.stop();
  }

  async bench(job: (typeof JOBS)[number], only?: Engine): Promise<void> {
    const peers: Engine[] = job === 'wait' || job === 'latency' ? ['defaults'] : ['tuned', 'defaults'];
    const engines: Engine[] = only ? [only] : ['millrace', ...peers];
    const once = (engine: Engine): Promise<Figures> =>
      job === 'latency' ? this.latency(engine) : this.throughput(job, engine);
    const contenders = Object.fromEntries(engines.map((it) => [it, () => once(it)]));
    if (job === 'latency') await inTurn(LATENCY_UNCOUNTED_RUNS, contenders);
    const results = await inTurn(this.options.runs, contenders);
    const all = (engine: Engine, name: string): number[] => results[engine]!.map((figures) => figures[name]!);
    for (const engine of engines) {
      const of = (name: string): string => spread(all(engine, name));
      const text =
        job === 'latency'
          ? `median ${of('medianMs')} ms, 99th percentile ${of('p99Ms')} ms`
          : `${of('rate')} records/s, ${of('peakMb')} MB, first output after ${of('firstS')} s, last after ${of('lastS')} s`;
      report(ENGINE_NAMES[engine], text);
    }
    if (only) return;
    const ratio = (name: string): number => median(all('millrace', name)) / median(all(peers[0]!, name));
    if (job === 'latency') return verdict('99th percentile / defaults', ratio('p99Ms'), 'at most', 1 / 3);
    verdict(`rate / ${peers[0]}`, ratio('rate'), 'at least', { pass: 1, legs: 1.5, count: 1.5, wait: 50 }[job]);
    if (job !== 'wait') verdict('peak memory / tuned', ratio('peakMb'), 'at most', 0.5);
  }

  private async ask(...words: (string | number)[]): Promise<Figures> {
    this.judge.child.stdin!.write(`${words.join(' ')}\n`);
    const { value, done } = await this.answers.next();
    const answer = done ? { error: this.judge.log } : JSON.parse(value);
    if (answer.error !== undefined) throw new Error(`The judge says, on "${words.join(' ')}": ${answer.error}`);
    return answer;
  }

  private async newTopic(): Promise<string> {
    const topic = `bench-${process.pid}-${this.runs++}-x`;
    await this.ask('create', topic);
    return topic;
  }

  private async throughput(job: Job, engine: Engine): Promise<Figures> {
    if (!this.loaded) await this.ask('create', this.input).then(() => this.ask('load', this.input));
    this.loaded = true;
    const output = await this.newTopic();
    const program = this.start(job, engine, this.input, output, ['--to-end']);
    if (job === 'wait') await this.untilCommitted(program, output, 1, 0).then(() => sleep(WAITING_JOB_MS));
    else if (engine === 'millrace') await program.finish();
    else
      await this.untilCommitted(program, output, job === 'count' ? this.flights.planes : this.flights.count, QUIET_MS);
    await program.stop();
    const { rate, firstMs, lastMs } = await this.ask('judge', job, output);
    await this.ask('delete', output);
    const sinceStartS = (atMs: number): number => (atMs - program.startedAtMs) / 1000;
    return { rate: rate!, peakMb: program.peakMb, firstS: sinceStartS(firstMs!), lastS: sinceStartS(lastMs!) };
  }

  private async latency(engine: Engine): Promise<Figures> {
    const [input, output] = [await this.newTopic(), await this.newTopic()];
    const program = this.start('legs', engine, input, output, []);
    const figures = await this.ask('latency', input, output, LATENCY_WARM_UP_S, LATENCY_MEASURED_S);
    await program.stop();
    for (const topic of [input, output]) await this.ask('delete', topic);
    return figures;
  }

  private async untilCommitted(program: Program, topic: string, least: number, quietMs: number): Promise<void> {
    for (let last = 0, sinceMs = Date.now(); ; await sleep(POLL_MS)) {
      program.checkAlive();
      const { offsets } = await this.ask('committed', topic);
      if (offsets !== last) [last, sinceMs] = [offsets!, Date.now()];
      if (last >= least && Date.now() - sinceMs >= quietMs) return;
      if (Date.now() - program.startedAtMs > RUN_LIMIT_MS) throw new Error(`A run did not finish: ${program.log}`);
    }
  }

  private start(job: Job, engine: Engine, input: string, output: string, flags: string[]): Program {
    const { folder } = this.options;
    if (engine === 'millrace')
      return startMillrace(folder, output, topology(job, input, output), ['--brokers', this.brokers, ...flags]);
    // The waiting job gets a thread for each partition of each of its two halves.
    const threads = job === 'wait' ? 2 * PARTITIONS : availableParallelism();
    const java = [...(engine === 'tuned' ? TUNED_JAVA : []), QUIET_JAVA, '-cp', this.classPath];
    const stateDir = mkdtempSync(join(folder, 'streams-'));
    return new Program('java', [...java, 'Peer', job, engine, this.brokers, input, output, stateDir, String(threads)]);
  }
}

function topology(job: Job, input: string, output: string): Parameters<typeof startMillrace>[2] {
  const kafka = { topic: input };
  // No headers, since the peer writes none.
  const out = { name: 'out', sink: { kafka: { topic: output, setKey: true, setHeaders: false } } };
  const ordered = { enabled: true, scope: job === 'wait' ? 'key' : 'partition' };
  if (job === 'pass')
    return {
      ordered,
      vertices: [{ name: 'in', source: { kafka } }, out],
      edges: [{ from: 'in', to: 'out', chain: true }],
    };
  const source = { kafka, keyBy: ['tailnum'], ...(job === 'count' && { eventTime: 'scheduled' }) };
  const udf =
    job === 'count'
      ? { ...handler('count'), groupBy: { keyed: true, window: { fixed: { length: '1m' } } } }
      : handler(job === 'wait' ? 'waitingLegs' : 'legs');
  return {
    ordered,
    vertices: [{ name: 'in', source }, { name: 'work', partitions: PARTITIONS, udf }, out],
    edges: [
      { from: 'in', to: 'work' },
      { from: 'work', to: 'out', chain: true },
    ],
  };
}
