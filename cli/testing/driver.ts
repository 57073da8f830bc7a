import type { NodeHandle } from '../../actors/node-handle.js';
import type { Status } from '../../src/cluster/status.js';
import { UsageError } from '../../src/errors.js';
import type { Message } from '../../src/handlers/api.js';
import type { Logger } from '../../src/log.js';
import { Envelope } from '../../src/message/envelope.js';
import { toEnvelope } from '../../src/message/outputs.js';
import { parseDurationMs } from '../../src/time/duration.js';
import { parseTime } from '../../src/time/parse.js';
import { withSourcePartitions } from '../../src/topology/partitions.js';
import type { Plan } from '../../src/topology/plan.js';
import type { InputLog, TestInput } from './ends.js';
import type { MemoryNode } from './memory-node.js';
import { settle } from './settle.js';
import { tapName, testPlanOf, vertexOf, withTaps, type PlanOptions, type TestPlan } from './test-plan.js';
import { World } from './world.js';

/** Only idleness counts the ticks of the clock, so without it the rest of a longer span is skipped. */
const LONGEST_TICKED_MS = 60_000;

export interface TestOptions extends PlanOptions {
  /** By source, how many partitions it has. By default 1. */
  readonly sourcePartitions?: Readonly<Record<string, number>>;
  /** The first values of side inputs. Their generators do not run. */
  readonly sideInputs?: Readonly<Record<string, unknown>>;
  /** Where the clock starts, as epoch milliseconds or text. By default 2030-01-01T00:00:00Z. */
  readonly startTime?: number | string;
  /** By default nothing is logged. */
  readonly log?: Logger;
}

/**
 * A topology that runs in memory. Each promise resolves when the pipeline has done all that it can, and rejects if a
 * partition has newly halted.
 */
export interface TestPipeline {
  send(source: string, ...messages: readonly TestInput[]): Promise<void>;
  /** Lets time pass: milliseconds, or a duration such as "5m". */
  advanceClock(span: number | string): Promise<void>;
  /** Raises the watermark of one source, or of all, to epoch milliseconds or a time as text. */
  advanceWatermark(time: number | string, source?: string): Promise<void>;
  /** Ends one source, or all. When all have ended, every window closes and the run is over. */
  end(source?: string): Promise<void>;
  setSideInput(name: string, value: unknown): Promise<void>;
  /** Kills the node: only what was committed stays. Messages can still be sent, and wait for `restart`. */
  crash(): void;
  /** Begins a new run on the stored data, after a crash, an end or a halt. A node that still runs is crashed first. */
  restart(): Promise<void>;
  /** All that a sink has written. */
  outputs(sink: string): Message[];
  late(reduce: string): Message[];
  /** The dead letters of a vertex that has a `failed` edge. */
  failed(vertex: string): Message[];
  /** What `context.state` holds for these keys. */
  state<State = unknown>(vertex: string, ...keys: readonly string[]): State | undefined;
  /** As `millrace status --json`. */
  status(): Status;
  /** The clock's time in epoch milliseconds. */
  now(): number;
  close(): void;
}

/** Starts a topology, given as a file or as an object, in which a `handler` may be the function itself. */
export async function testPipeline(topology: string | URL | object, options: TestOptions = {}): Promise<TestPipeline> {
  const driver = new Driver(await testPlanOf(topology, options), options);
  try {
    await driver.restart();
  } catch (error) {
    driver.close();
    throw error;
  }
  return driver;
}

class Driver implements TestPipeline {
  private readonly world: World;
  private readonly plan: Plan;
  private readonly sideInputs = new Map<string, Buffer>();
  private readonly knownProblems = new Set<string>();
  private node: MemoryNode | undefined;
  private lastCommitMs = 0;
  /** Calls that overlap take turns at the clock. */
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly given: TestPlan,
    private readonly options: TestOptions,
  ) {
    const { sourcePartitions = {}, startTime, log } = options;
    for (const [name, count] of Object.entries(sourcePartitions)) {
      vertexOf(given.plan, name, 'source');
      if (!Number.isInteger(count) || count < 1) throw new UsageError(`"${name}" cannot have ${count} partitions.`);
    }
    this.plan = withSourcePartitions(given.plan, sourcePartitions);
    for (const [name, value] of Object.entries(options.sideInputs ?? {})) this.keepSideInput(name, value);
    this.world = new World({ startMs: startTime === undefined ? undefined : timeOf(startTime), log });
    this.world.onCommit = () => (this.lastCommitMs = this.now());
  }

  async send(source: string, ...messages: readonly TestInput[]): Promise<void> {
    const inputs = this.inputsOf(source);
    for (const message of messages) {
      const input = inputs[message?.partition ?? 0];
      if (message?.value === undefined) throw new UsageError('A message needs a value, as in { value: 42 }.');
      if (input === undefined) {
        throw new UsageError(`"${source}" has no partition ${message.partition}. Set "sourcePartitions".`);
      }
      if (input.ended) throw new UsageError(`"${source}" has ended. Call restart() before you send more.`);
      input.add(message);
    }
    await this.run();
  }

  async advanceClock(span: number | string): Promise<void> {
    const spanMs = typeof span === 'string' ? parseDurationMs(span) : span;
    if (!(spanMs >= 0 && spanMs < Infinity)) throw new UsageError(`The clock cannot advance by ${span}.`);
    const tickedMs = this.plan.watermark.idleSource ? spanMs : Math.min(spanMs, LONGEST_TICKED_MS);
    await this.run(async () => {
      this.world.clock.skip(spanMs - tickedMs);
      await this.world.clock.run(tickedMs);
    });
  }

  async advanceWatermark(time: number | string, source?: string): Promise<void> {
    if (this.plan.watermark.disabled) throw new UsageError('This topology has no watermark.');
    const watermark = timeOf(time);
    for (const input of this.inputsOf(source)) if (!input.ended) input.push(watermark);
    await this.run();
  }

  async end(source?: string): Promise<void> {
    for (const input of this.inputsOf(source)) input.end();
    await this.run();
  }

  async setSideInput(name: string, value: unknown): Promise<void> {
    const bytes = this.keepSideInput(name, value);
    this.node?.running?.setSideInput(name, bytes);
    await this.run();
  }

  crash(): void {
    this.node?.crash();
  }

  async restart(): Promise<void> {
    this.crash();
    this.knownProblems.clear();
    for (const input of this.inputsOf(undefined)) input.ended = false;
    const sideInputs = async (node: NodeHandle): Promise<void> =>
      this.sideInputs.forEach((value, name) => node.setSideInput(name, value));
    this.node = this.world.startNode({
      plan: withTaps(this.given.plan),
      handlers: this.given.handlers,
      realHandlers: true,
      sourcePartitions: this.options.sourcePartitions,
      services: [sideInputs],
    });
    await this.run();
  }

  outputs(sink: string): Message[] {
    return [...this.world.outputs(vertexOf(this.plan, sink, 'sink').name)];
  }

  late(reduce: string): Message[] {
    return [...this.world.outputs(tapName(vertexOf(this.plan, reduce, 'reduce').name, 'late'))];
  }

  failed(vertex: string): Message[] {
    return [...this.world.outputs(tapName(vertexOf(this.plan, vertex).name, 'failed'))];
  }

  state<State>(vertex: string, ...keys: readonly string[]): State | undefined {
    return this.world.state(vertexOf(this.plan, vertex), keys) as State | undefined;
  }

  status(): Status {
    const status = this.node!.running!.status();
    const isOwn = (name: string): boolean => this.plan.vertices.some((vertex) => vertex.name === name);
    return {
      ...status,
      vertices: status.vertices.filter(({ name }) => isOwn(name)),
      edges: status.edges.filter(({ to }) => isOwn(to)),
    };
  }

  now(): number {
    return this.world.clock.now();
  }

  close(): void {
    this.world.close();
  }

  private inputsOf(source: string | undefined): InputLog[] {
    const all = this.plan.vertices.filter(({ role }) => role === 'source');
    return (source === undefined ? all : [vertexOf(this.plan, source, 'source')]).flatMap(({ name, partitions }) =>
      Array.from({ length: partitions }, (_, partition) => this.world.input(name, partition)),
    );
  }

  private keepSideInput(name: string, value: unknown): Buffer {
    if (!this.plan.sideInputs.some((input) => input.name === name)) {
      throw new UsageError(`The topology has no side input "${name}".`);
    }
    this.sideInputs.set(name, toEnvelope({ value }, Envelope.ofText('', 0), Infinity).value);
    return this.sideInputs.get(name)!;
  }

  private run(first?: () => Promise<void>): Promise<void> {
    const done = this.turn.then(async () => {
      await first?.();
      await settle(this.world, this.node!, () => this.lastCommitMs);
      this.throwNewProblems();
    });
    this.turn = done.catch(() => {});
    return done;
  }

  private throwNewProblems(): void {
    const { ending, running } = this.node!;
    if (ending?.kind === 'failed') throw ending.error;
    const partitions = running?.status().vertices.flatMap((vertex) => vertex.partitions) ?? [];
    const stuck = partitions.filter(({ phase }) => phase === 'halted' || phase === 'retrying');
    const problems = ending?.kind === 'halted' ? ending.problems : stuck.map(({ problem }) => problem ?? 'Halted.');
    const fresh = [...new Set(problems)].filter((problem) => !this.knownProblems.has(problem));
    for (const problem of fresh) this.knownProblems.add(problem);
    if (fresh.length > 0) throw new Error(fresh.join('\n'));
  }
}

function timeOf(time: number | string): number {
  if (typeof time === 'string') return parseTime(time);
  if (Number.isFinite(time)) return time;
  throw new UsageError(`${time} is no time. Give epoch milliseconds, or text such as "2030-01-01T00:00:00Z".`);
}
