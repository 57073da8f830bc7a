import type { Cancel } from '../src/clock.js';
import type { Duty, PartitionDuty, PartitionPhase, PartitionReport } from '../src/cluster/protocol.js';
import { FencedError, HaltError, UsageError } from '../src/errors.js';
import type { PartitionId } from '../src/isb/port.js';
import { doubledMs } from '../src/numbers.js';
import { MessageHalt, type Failure } from '../src/step/failure.js';
import { SharedPools, sharesReplicas } from '../src/step/shared-pools.js';
import type { Surroundings } from '../src/step/surroundings.js';
import { stepVertices } from '../src/step/wiring.js';
import type { Plan, VertexPlan } from '../src/topology/plan.js';
import type { Actor, Address, Behaviour, Parent } from './actor.js';
import { spawnPartition, type PartitionDirection, type PartitionMail } from './partition.js';

export type VertexMail =
  | { kind: 'duty'; duty: Duty }
  /** A back-off is over, a side input has come, or replicas have started or stopped. */
  | { kind: 'review' }
  | { kind: 'partitionEnded'; slot: Slot; error: Error | undefined }
  | { kind: 'stop'; graceMs: number; done: () => void };

/** A failed partition is respawned after a wait that doubles up to the longest, for as long as the node runs. */
const FIRST_BACKOFF_MS = 50;
const LONGEST_BACKOFF_MS = 5000;
/** For messages in flight when their partition moves to another version. */
const REPLACE_GRACE_MS = 1000;

interface VertexOptions {
  readonly name: string;
  readonly surroundings: Surroundings;
  confirm(id: PartitionId): Promise<boolean>;
  report(reports: PartitionReport[]): void;
  reportReplicas(vertex: string, count: number): void;
  noteFailure(failure: Failure): void;
  /** Says where questions for a partition go, or with no address that they go nowhere. */
  register(id: PartitionId, address: Address<PartitionMail> | undefined): void;
}

/** One partition that this host runs, or should. */
interface Slot {
  duty: PartitionDuty;
  readonly plan: Plan;
  /** The head and what is chained to it. */
  readonly vertices: readonly VertexPlan[];
  actor?: Actor<PartitionMail>;
  phase: PartitionPhase;
  told?: PartitionDirection;
  draining?: boolean;
  failures: number;
  cancelBackoff?: Cancel;
  haltAt?: MessageHalt;
  haltedInRun?: number;
}

/** Supervises one vertex's partitions on one thread, and owns the replicas that they share. */
export function spawnVertex(
  parent: Parent,
  options: VertexOptions,
  onCrash: (error: Error) => void,
): Actor<VertexMail> {
  return parent.spawn(options.name, onCrash, (self) => new Supervisor(self, options));
}

class Supervisor implements Behaviour<VertexMail> {
  private readonly slots = new Map<number, Slot>();
  private readonly pools: SharedPools;
  private readonly unsubscribe: () => void;
  private readonly counted = new Set<string>();
  private duty: Duty | undefined;
  private stopping: { graceMs: number; done: () => void } | undefined;
  private readonly askReview = (): void => this.self.tellLatest({ kind: 'review' });

  constructor(
    private readonly self: Actor<VertexMail>,
    private readonly options: VertexOptions,
  ) {
    this.pools = new SharedPools(options.surroundings, this.askReview);
    this.unsubscribe = options.surroundings.sideInputs.onChange(this.askReview);
  }

  receive(mail: VertexMail): void {
    if (mail.kind === 'partitionEnded') {
      this.partitionEnded(mail.slot, mail.error);
      return this.askReview();
    }
    if (mail.kind === 'duty') this.duty = mail.duty;
    if (mail.kind === 'stop') this.stopping = mail;
    this.review();
  }

  dispose(): void {
    this.unsubscribe();
    for (const slot of this.slots.values()) slot.cancelBackoff?.();
  }

  /** Brings what runs into line with the duty. */
  private review(): void {
    const { duty, stopping } = this;
    const mine = stopping ? [] : (duty?.partitions.filter(({ vertex }) => vertex === this.options.name) ?? []);
    const wanted = new Map(mine.map((partition) => [partition.partition, partition]));
    if (duty !== undefined) this.pools.resize(duty.replicas);
    for (const [partition, slot] of this.slots) {
      const next = wanted.get(partition);
      if (next?.version === slot.duty.version && next.replay?.id === slot.duty.replay?.id) slot.duty = next;
      // One that has moved to another node gets no grace: its new owner is about to fence it.
      else if (next === undefined) this.retire(slot, stopping?.graceMs ?? 0);
      else if (this.mayReplace(slot, next)) this.retire(slot, REPLACE_GRACE_MS);
    }
    for (const partition of mine) {
      const slot = this.slots.get(partition.partition) ?? this.addSlot(partition, duty!.plans[partition.version]!);
      if (slot.draining !== true) this.keepRunning(slot, duty!);
    }
    const inUse = [...mine, ...[...this.slots.values()].map((slot) => slot.duty)];
    const poolsStopped = this.pools.keepOnly(new Set(inUse.map(({ version }) => version)));
    if (stopping && this.slots.size === 0) void poolsStopped.then(stopping.done);
    this.countReplicas();
  }

  /** A partition that works goes on until its successor could start at once. */
  private mayReplace(slot: Slot, { vertex, version }: PartitionDuty): boolean {
    if (slot.actor === undefined || slot.phase !== 'running') return true;
    const plan = this.duty!.plans[version]!;
    const vertices = stepVertices(plan, vertex);
    return this.missingSideInputs(vertices).length === 0 && this.pools.warm(version, plan, vertices);
  }

  private missingSideInputs(vertices: readonly VertexPlan[]): string[] {
    const listed = new Set(vertices.flatMap((vertex) => vertex.sideInputs));
    return [...listed].filter((input) => this.options.surroundings.sideInputs.get(input) === undefined);
  }

  private addSlot(duty: PartitionDuty, plan: Plan): Slot {
    const slot: Slot = { duty, plan, vertices: stepVertices(plan, duty.vertex), phase: 'starting', failures: 0 };
    this.slots.set(duty.partition, slot);
    return slot;
  }

  private retire(slot: Slot, graceMs: number): void {
    if (slot.actor === undefined) {
      slot.cancelBackoff?.();
      this.slots.delete(slot.duty.partition);
      if (slot.phase !== 'halted') this.enter(slot, 'stopped');
    } else if (slot.draining !== true) {
      slot.draining = true;
      slot.actor.tell({ kind: 'drain', graceMs });
    }
  }

  private keepRunning(slot: Slot, { run, held: heldVertices, replicas }: Duty): void {
    const { name } = this.options;
    const held = heldVertices.includes(name);
    const asleep = slot.vertices.some((vertex) => replicas.get(vertex.name) === 0);
    const direction = { run, held, asleep };
    if (slot.actor !== undefined) {
      const same = slot.told?.run === run && slot.told.held === held && slot.told.asleep === asleep;
      if (!same) slot.actor.tell({ kind: 'direct', ...direction });
      slot.told = direction;
      return;
    }
    if (slot.cancelBackoff !== undefined || slot.haltedInRun === run) return;
    const missing = this.missingSideInputs(slot.vertices);
    if (missing.length > 0) return this.enter(slot, 'waiting', `Waiting for the side input ${missing.join(', ')}.`);
    slot.told = direction;
    if (slot.phase !== 'retrying') this.enter(slot, 'starting');
    this.spawn(slot, direction);
  }

  private spawn(slot: Slot, direction: PartitionDirection): void {
    const { options } = this;
    const { plan, haltAt } = slot;
    const { vertex, partition, version, split, gained, abandoned, replay } = slot.duty;
    const id = { vertex, partition };
    slot.actor = spawnPartition(this.self, {
      surroundings: options.surroundings,
      plan,
      topologyVersion: version,
      id,
      split,
      gained,
      abandoned,
      replay,
      ...direction,
      haltAt,
      sharedPool: (member) => this.pools.poolFor(version, plan, member),
      confirm: () => options.confirm(id),
      report: (reports) => options.report(reports),
      noteFailure: (failure) => options.noteFailure(failure),
      onOpened: () => {
        slot.phase = 'running';
        this.askReview();
      },
      onCommit: () => (slot.failures = 0),
      onEnd: (error) => this.self.tell({ kind: 'partitionEnded', slot, error }),
    });
    for (const { name } of slot.vertices) options.register({ vertex: name, partition }, slot.actor);
  }

  private partitionEnded(slot: Slot, error: Error | undefined): void {
    const { partition, vertex } = slot.duty;
    const { clock, log } = this.options.surroundings;
    const { haltAt, draining } = slot;
    slot.actor = slot.haltAt = slot.draining = undefined;
    for (const { name } of slot.vertices) this.options.register({ vertex: name, partition }, undefined);
    if (error === undefined || (draining === true && error instanceof FencedError)) return this.enter(slot, 'stopped');
    if (error instanceof MessageHalt && error.vertex !== vertex && haltAt === undefined) {
      // The head had gone past the message that a chained vertex failed on, so work up to it again and commit that.
      slot.haltAt = error;
      return this.enter(slot, 'starting');
    }
    if (error instanceof HaltError || error instanceof UsageError) {
      slot.haltedInRun = slot.told?.run;
      log.error({ vertex, partition, err: error.cause }, error.message);
      return this.enter(slot, 'halted', error.message);
    }
    const backoffMs = doubledMs(FIRST_BACKOFF_MS, slot.failures++, LONGEST_BACKOFF_MS);
    log.warn({ vertex, partition, backoffMs }, `The partition starts again from its checkpoint: ${error.message}`);
    log.debug({ vertex, partition, err: error }, 'The cause');
    slot.cancelBackoff = clock.after(backoffMs, () => {
      slot.cancelBackoff = undefined;
      this.askReview();
    });
    this.enter(slot, 'retrying', `Partition ${partition} of "${vertex}" keeps failing: ${error.message}`);
  }

  private enter(slot: Slot, phase: PartitionPhase, problem?: string): void {
    const { duty, failures } = slot;
    slot.phase = phase;
    const { partition, version } = duty;
    this.options.report(
      slot.vertices.map(({ name }) => ({ vertex: name, partition, version, phase, problem, failures })),
    );
  }

  private countReplicas(): void {
    const counts = new Map([...this.counted].map((name) => [name, 0]));
    for (const { vertices, phase } of this.slots.values()) {
      for (const vertex of vertices) {
        const ready = phase === 'running' && this.duty?.replicas.get(vertex.name) !== 0;
        const own = (counts.get(vertex.name) ?? 0) + (ready ? 1 : 0);
        counts.set(vertex.name, sharesReplicas(vertex) ? this.pools.size(vertex.name) : own);
        this.counted.add(vertex.name);
      }
    }
    for (const [name, count] of counts) this.options.reportReplicas(name, count);
  }
}
