import type { Cancel, Clock } from '../src/clock.js';
import type { Direction } from '../src/cluster/direction.js';
import { DutyRoster } from '../src/cluster/duties.js';
import type { Duty, HostApi, HostReport, Question, StartHost } from '../src/cluster/protocol.js';
import type { PartitionId, Placement } from '../src/isb/port.js';
import type { Json } from '../src/json.js';
import type { Logger } from '../src/log.js';
import type { Actor, Behaviour, Parent } from './actor.js';

type PlacementMail =
  | { kind: 'placed'; placement: Placement }
  | { kind: 'directed'; direction: Direction }
  | { kind: 'pending'; pending: ReadonlyMap<string, readonly number[]> }
  | { kind: 'sideInput'; name: string; value: Buffer }
  | { kind: 'hostLost'; index: number; error: Error }
  | { kind: 'restartHost'; index: number }
  | { kind: 'stop'; graceMs: number; done: () => void };

/** A host that dies is started again after a wait; the node gives up if that happens too often within the span. */
const HOST_RESTART_MS = 200;
const MAX_HOST_LOSSES = 20;
const HOST_LOSS_SPAN_MS = 60_000;

interface PlacementOptions {
  readonly nodeId: string;
  readonly threads: number;
  readonly startHost: StartHost;
  readonly clock: Clock;
  readonly log: Logger;
  confirm(id: PartitionId): Promise<boolean>;
  onReport(host: number, report: HostReport): void;
}

export interface PlacementActor {
  readonly actor: Actor<PlacementMail>;
  /** Asks a partition with an actor of its own, `head`, about itself or a vertex chained to it. */
  ask(head: PartitionId, vertex: string, question: Question): Promise<Json>;
}

/** Turns the partitions that this node owns into duties for its hosts, and keeps the hosts alive. */
export function spawnPlacement(
  parent: Parent,
  options: PlacementOptions,
  onCrash: (error: Error) => void,
): PlacementActor {
  let hosts!: Hosts;
  const actor = parent.spawn<PlacementMail>('placement', onCrash, (self) => (hosts = new Hosts(self, options)));
  return { actor, ask: (head, vertex, question) => hosts.ask(head, vertex, question) };
}

class Hosts implements Behaviour<PlacementMail> {
  private readonly roster: DutyRoster;
  private readonly hosts = new Map<number, HostApi>();
  private readonly restarts = new Map<number, Cancel>();
  private readonly sideInputs = new Map<string, Buffer>();
  private duties: Duty[] = [];
  private lossesAtMs: number[] = [];
  private placement: Placement = { nodes: [], owners: {} };
  private direction: Direction | undefined;
  private stopping = false;

  constructor(
    private readonly self: Actor<PlacementMail>,
    private readonly options: PlacementOptions,
  ) {
    this.roster = new DutyRoster(options.nodeId, options.threads);
  }

  receive(mail: PlacementMail): void {
    if (this.stopping) return;
    switch (mail.kind) {
      case 'placed':
        this.placement = mail.placement;
        return this.assign();
      case 'directed':
        this.direction = mail.direction;
        return this.assign();
      case 'pending':
        return this.hosts.forEach((host) => host.observe(mail.pending));
      case 'sideInput':
        this.sideInputs.set(mail.name, mail.value);
        return this.hosts.forEach((host) => host.sideInput(mail.name, mail.value));
      case 'hostLost':
        return this.hostLost(mail.index, mail.error);
      case 'restartHost':
        this.restarts.delete(mail.index);
        return this.assign();
      case 'stop':
        this.stopping = true;
        return void Promise.allSettled([...this.hosts.values()].map((host) => host.stop(mail.graceMs))).then(mail.done);
    }
  }

  dispose(): void {
    for (const cancel of this.restarts.values()) cancel();
  }

  async ask(head: PartitionId, vertex: string, question: Question): Promise<Json> {
    const host = this.stopping ? undefined : this.hosts.get(this.roster.hostOf(head) ?? -1);
    if (host === undefined) throw new Error(`partition ${head.partition} of "${vertex}" is not running just now`);
    return host.ask({ vertex, partition: head.partition }, question);
  }

  private assign(): void {
    if (this.direction === undefined) return;
    this.duties = this.roster.duties(this.direction, this.placement);
    this.duties.forEach((duty, index) => {
      if (!this.hosts.has(index) && duty.partitions.length > 0 && !this.restarts.has(index)) this.start(index);
      this.hosts.get(index)?.assign(duty);
    });
  }

  private start(index: number): void {
    const { options } = this;
    const report = (report: HostReport): void => {
      // Finding a message that kills its thread costs a few threads, and is no reason to give up.
      if (report.failures.length > 0) this.lossesAtMs = [];
      const partitions = report.partitions.filter((partition) => !this.roster.hasLeft(index, partition));
      options.onReport(index, { ...report, partitions });
    };
    const host = options.startHost({ report, confirm: (id) => options.confirm(id) }, (error) =>
      this.self.tell({ kind: 'hostLost', index, error }),
    );
    for (const [name, value] of this.sideInputs) host.sideInput(name, value);
    this.hosts.set(index, host);
  }

  private hostLost(index: number, error: Error): void {
    const { clock, log } = this.options;
    if (!this.hosts.delete(index)) return;
    this.lossesAtMs = [...this.lossesAtMs.filter((atMs) => atMs > clock.now() - HOST_LOSS_SPAN_MS), clock.now()];
    if (this.lossesAtMs.length > MAX_HOST_LOSSES) {
      throw new Error(`Threads have died ${this.lossesAtMs.length} times within a minute: ${error.message}`);
    }
    log.error(
      { err: error },
      `A thread has died, and its partitions start again from their checkpoints: ${error.message}`,
    );
    const partitions = (this.duties[index]?.partitions ?? []).map(({ vertex, partition, version }) => ({
      vertex,
      partition,
      version,
      phase: 'retrying' as const,
      problem: `Its thread has died: ${error.message}`,
    }));
    this.options.onReport(index, { partitions, replicas: {}, tallies: {}, failures: [] });
    this.restarts.set(
      index,
      clock.after(HOST_RESTART_MS, () => this.self.tell({ kind: 'restartHost', index })),
    );
  }
}
