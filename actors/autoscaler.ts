import { every, type Cancel } from '../src/clock.js';
import { readRegister, writeRegister } from '../src/cluster/registers.js';
import { messageOf } from '../src/errors.js';
import { LimitedLog } from '../src/log-limit.js';
import { groupToScale, type Scaled } from '../src/scale/by-hand.js';
import type { ScaleGroup } from '../src/scale/group.js';
import { Scaler, type Change } from '../src/scale/scaler.js';
import { registerOf, REPLICAS_REGISTER, storedCount, type StoredCount } from '../src/scale/stored-count.js';
import type { Actor, Behaviour } from './actor.js';
import type { NodeHandle } from './node-handle.js';

type AutoscalerMail =
  | { kind: 'sample' }
  /** The direction or a stored count has changed. */
  | { kind: 'follow' }
  | { kind: 'viewChanged' }
  | { kind: 'written'; register: string; error?: unknown };

const SAMPLE_PERIOD_MS = 1000;

interface Autoscaler {
  readonly scaler: Scaler;
  /** Sets a count for the whole cluster, or rejects with a `UsageError` that says why not. */
  scale(vertex: string, replicas: number): Promise<Scaled>;
  stop(): void;
}

/** On every node it follows the stored counts. On the leading one it also changes them. */
export function spawnAutoscaler(node: NodeHandle): Autoscaler {
  let autoscaling!: Autoscaling;
  const actor = node.actors.spawn<AutoscalerMail>(
    'autoscaler',
    node.fail,
    (self) => (autoscaling = new Autoscaling(self, node)),
  );
  // Before the partitions start, so that they start with their counts.
  autoscaling.receive({ kind: 'follow' });
  return {
    scaler: autoscaling.scaler,
    scale: (vertex, replicas) => autoscaling.scale(vertex, replicas),
    stop: () => actor.stop(),
  };
}

class Autoscaling implements Behaviour<AutoscalerMail> {
  readonly scaler: Scaler;
  private readonly subscriptions: Cancel[];
  private readonly problems: LimitedLog;
  /** Registers with a write under way, and those whose write has failed since the last sample. */
  private readonly writing = new Set<string>();
  private readonly failed = new Set<string>();

  constructor(
    private readonly self: Actor<AutoscalerMail>,
    private readonly node: NodeHandle,
  ) {
    this.scaler = new Scaler(node.view);
    this.problems = new LimitedLog(node.log, node.clock);
    const follow = (): void => self.tellLatest({ kind: 'follow' });
    this.subscriptions = [
      every(node.clock, SAMPLE_PERIOD_MS, () => self.tellLatest({ kind: 'sample' })),
      node.onView(() => self.tellLatest({ kind: 'viewChanged' })),
      node.onDirection(follow),
      node.coordinator.registers.onChange((key) => key.startsWith(REPLICAS_REGISTER) && follow()),
    ];
  }

  receive(mail: AutoscalerMail): void {
    const { scaler, node } = this;
    const nowMs = node.clock.now();
    switch (mail.kind) {
      case 'sample':
        this.failed.clear();
        scaler.sample(nowMs);
        if (node.leads) this.carryOut(scaler.judge(nowMs));
        return this.steer();
      case 'follow':
        return this.follow();
      case 'viewChanged':
        return this.carryOut(scaler.wakes(nowMs));
      case 'written':
        this.writing.delete(mail.register);
        if (mail.error !== undefined) {
          this.failed.add(mail.register);
          this.problems.warn({}, `A replica count could not be stored, and is tried again: ${messageOf(mail.error)}`);
        }
        return this.follow();
    }
  }

  dispose(): void {
    for (const cancel of this.subscriptions) cancel();
  }

  async scale(name: string, replicas: number): Promise<Scaled> {
    const { node } = this;
    const group = groupToScale(node.direction, this.scaler.groups, { name, replicas }, node.clock.now());
    await this.write(group, replicas);
    node.log.info({ vertex: name, to: replicas }, `Scaling "${name}" to ${replicas}: it was set by hand`);
    const shares = group.members.map((member) => [member.name, group.shareOf(member, replicas)] as const);
    return { replicas: Object.fromEntries(shares), automatic: group.automatic };
  }

  private follow(): void {
    const { node, scaler } = this;
    const stored = (group: ScaleGroup): StoredCount | undefined =>
      readRegister(node.coordinator.registers, registerOf(group));
    this.carryOut(scaler.follow(node.direction, stored, node.clock.now()));
    this.carryOut(scaler.wakes(node.clock.now()));
    this.steer();
  }

  private steer(): void {
    const replicas = this.scaler.replicas(this.node.clock.now());
    const steered = this.node.direction.replicas;
    const same = replicas.size === steered.size && [...replicas].every(([name, count]) => steered.get(name) === count);
    if (!same) this.node.steer({ replicas });
  }

  private carryOut(changes: readonly Change[]): void {
    // The direction here may be newer than the one that these were decided under.
    if (!this.node.leads || this.node.direction.phase !== undefined) return;
    for (const { group, from, replicas: to, reason } of changes) {
      const register = registerOf(group);
      if (this.writing.has(register) || this.failed.has(register)) continue;
      this.writing.add(register);
      const vertex = group.lead.name;
      this.node.log.info({ vertex, from, to }, `Scaling "${vertex}" from ${from} to ${to}: ${reason}`);
      this.write(group, to).then(
        () => this.self.tell({ kind: 'written', register }),
        (error: unknown) => this.self.tell({ kind: 'written', register, error }),
      );
    }
  }

  private async write(group: ScaleGroup, replicas: number): Promise<void> {
    const { coordinator, direction } = this.node;
    await writeRegister(coordinator.registers, registerOf(group), storedCount(group, replicas, direction.run));
  }
}
