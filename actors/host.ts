import {
  keyOf,
  type Duty,
  type FailureNote,
  type HostApi,
  type NodeApi,
  type PartitionReport,
} from '../src/cluster/protocol.js';
import { MAX_FAILURE_NOTES } from '../src/cluster/view.js';
import { SideInputCopy } from '../src/handlers/side-input-values.js';
import { LimitedLog } from '../src/log-limit.js';
import { errorText, type Failure } from '../src/step/failure.js';
import { Pressure } from '../src/step/pressure.js';
import type { Surroundings } from '../src/step/surroundings.js';
import { Throttle } from '../src/throttle.js';
import type { Actor, Address, Behaviour, Parent } from './actor.js';
import type { PartitionMail } from './partition.js';
import { spawnVertex, type VertexMail } from './vertex.js';

type HostMail =
  | { kind: 'duty'; duty: Duty }
  | { kind: 'pending'; pending: ReadonlyMap<string, readonly number[]> }
  | { kind: 'report' }
  | { kind: 'stop'; graceMs: number; done: () => void };

const REPORT_PERIOD_MS = 10;
const MAX_OPEN_QUESTIONS = 20_000;

type HostOptions = Omit<Surroundings, 'pressure' | 'sideInputs' | 'tally'>;

/** The root of one thread's actors: a supervisor for each vertex that has partitions there. */
export function spawnHost(
  parent: Parent,
  options: HostOptions,
  node: NodeApi,
  onCrash: (error: Error) => void,
): HostApi {
  let host!: Host;
  const actor = parent.spawn<HostMail>('host', onCrash, (self) => (host = new Host(self, options, node, onCrash)));
  return {
    assign: (duty) => actor.tellLatest({ kind: 'duty', duty }),
    observe: (pending) => actor.tellLatest({ kind: 'pending', pending }),
    sideInput: (name, value) => host.sideInputs.set(name, Buffer.from(value)),
    ask: (id, question) => host.ask(id, question),
    stop: (graceMs) => actor.request((done) => ({ kind: 'stop', graceMs, done })),
  };
}

class Host implements Behaviour<HostMail> {
  readonly sideInputs = new SideInputCopy();
  private readonly surroundings: Surroundings;
  private readonly vertices = new Map<string, Actor<VertexMail>>();
  private readonly partitions = new Map<string, Address<PartitionMail>>();
  /** By partition, how to refuse each question that it has not yet answered. */
  private readonly questions = new Map<string, Set<(error: Error) => void>>();
  private openQuestions = 0;
  private readonly reports = new Map<string, PartitionReport>();
  /** By each running step, the last that was heard of its vertices. */
  private readonly lastHeard = new Map<string, PartitionReport[]>();
  private readonly replicas = new Map<string, number>();
  private readonly tallies = new Map<string, Record<string, number>>();
  private failures: FailureNote[] = [];
  private readonly failureLog: LimitedLog;
  private readonly reporting: Throttle;

  constructor(
    private readonly self: Actor<HostMail>,
    options: HostOptions,
    private readonly node: NodeApi,
    private readonly onCrash: (error: Error) => void,
  ) {
    const tally = (vertex: string, name: string): void => this.tally(vertex, name);
    this.surroundings = { ...options, pressure: new Pressure(), sideInputs: this.sideInputs, tally };
    this.failureLog = new LimitedLog(options.log, options.clock);
    this.reporting = new Throttle(options.clock, REPORT_PERIOD_MS, () => self.tellLatest({ kind: 'report' }));
  }

  receive(mail: HostMail): void {
    switch (mail.kind) {
      case 'duty':
        this.repeatReports(mail.duty);
        for (const { vertex } of mail.duty.partitions) if (!this.vertices.has(vertex)) this.addVertex(vertex);
        for (const vertex of this.vertices.values()) vertex.tellLatest(mail);
        return;
      case 'pending':
        return this.surroundings.pressure.update(mail.pending);
      case 'report':
        return this.report();
      case 'stop':
        return void this.stop(mail.graceMs).then(mail.done);
    }
  }

  dispose(): void {
    this.reporting.stop();
  }

  readonly ask: HostApi['ask'] = async (id, question) => {
    const key = keyOf(id);
    const partition = this.partitions.get(key);
    if (partition === undefined) throw new Error(`${key} is not running just now`);
    if (this.openQuestions >= MAX_OPEN_QUESTIONS) throw new Error(`${MAX_OPEN_QUESTIONS} questions are waiting`);
    const refusals = this.questions.get(key)!;
    let refuse!: (error: Error) => void;
    this.openQuestions++;
    try {
      return await new Promise((resolve, reject) => {
        refusals.add((refuse = reject));
        partition.tell({
          kind: 'ask',
          vertex: id.vertex,
          question,
          reply: (answer) => void answer.then(resolve, reject),
        });
      });
    } finally {
      refusals.delete(refuse);
      this.openQuestions--;
    }
  };

  private addVertex(name: string): void {
    const vertex = spawnVertex(
      this.self,
      {
        name,
        surroundings: this.surroundings,
        confirm: (id) => this.node.confirm(id),
        report: (reports) => this.hearStep(reports),
        reportReplicas: (counted, count) => {
          if (this.replicas.get(counted) !== count) this.reporting.ask();
          this.replicas.set(counted, count);
        },
        noteFailure: (failure) => this.noteFailure(failure),
        register: (id, address) => this.register(keyOf(id), address),
      },
      this.onCrash,
    );
    this.vertices.set(name, vertex);
  }

  private register(key: string, address: Address<PartitionMail> | undefined): void {
    for (const refuse of this.questions.get(key) ?? []) refuse(new Error(`${key} stopped before it answered`));
    this.questions.set(key, new Set());
    if (address === undefined) this.partitions.delete(key);
    else this.partitions.set(key, address);
  }

  /** The head's report comes first. */
  private hearStep(reports: PartitionReport[]): void {
    const head = reports[0]!;
    if (head.phase === 'stopped') this.lastHeard.delete(keyOf(head));
    else this.lastHeard.set(keyOf(head), reports);
    for (const report of reports) this.hear(report);
  }

  /**
   * A partition may have been elsewhere between two duties that a busy host takes as one. What was said of it there
   * would stand for as long as it has no news here.
   */
  private repeatReports({ partitions }: Duty): void {
    const kept = new Set(partitions.map(keyOf));
    for (const [key, reports] of this.lastHeard) {
      if (kept.has(key)) this.hearStep(reports);
      else this.lastHeard.delete(key);
    }
  }

  private hear(report: PartitionReport): void {
    const key = keyOf(report);
    this.reports.set(key, { ...report, figures: report.figures ?? this.reports.get(key)?.figures });
    this.reporting.ask();
  }

  private tally(vertex: string, name: string): void {
    const counts = this.tallies.get(vertex) ?? {};
    counts[name] = (counts[name] ?? 0) + 1;
    this.tallies.set(vertex, counts);
    this.reporting.ask();
  }

  private noteFailure({ at, origin, error, attempts }: Failure): void {
    const note = { ...at, atMs: this.surroundings.clock.now(), origin, error: errorText(error), attempts };
    if (this.failures.length < MAX_FAILURE_NOTES) this.failures.push(note);
    this.failureLog.warn({ ...at, origin, attempts }, `Gave up on a message: ${note.error}`);
  }

  private report(): void {
    const { reports, replicas, tallies, failures } = this;
    this.node.report({
      partitions: [...reports.values()],
      replicas: Object.fromEntries(replicas),
      tallies: structuredClone(Object.fromEntries(tallies)),
      failures,
    });
    reports.clear();
    this.failures = [];
  }

  private async stop(graceMs: number): Promise<void> {
    const stopped = [...this.vertices.values()].map((vertex) =>
      vertex.request((done) => ({ kind: 'stop', graceMs, done })),
    );
    await Promise.all(stopped);
    this.report();
    this.self.stop();
  }
}
