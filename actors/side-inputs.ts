import type { Cancel } from '../src/clock.js';
import { currentPlan } from '../src/cluster/direction.js';
import { asError, messageOf } from '../src/errors.js';
import type { Registers } from '../src/isb/port.js';
import { Refresher, type RefresherOptions } from '../src/side-input/refresher.js';
import { forget, storedNames, storedRun, storedValue, VALUE_REGISTER } from '../src/side-input/stored.js';
import { definitionOf } from '../src/side-input/timetable.js';
import { endsByItself } from '../src/step/wiring.js';
import type { Plan, SideInputPlan } from '../src/topology/plan.js';
import type { Actor, Behaviour } from './actor.js';
import type { NodeHandle, NodeService } from './node-handle.js';

type SideInputMail =
  /** The time, the leader, the plan or a stored value may have changed. */
  { kind: 'review' } | { kind: 'ran'; name: string } | { kind: 'stop'; done: () => void };

const REVIEW_PERIOD_MS = 1000;
/** A value from before the pipeline's start is held back for this long at most, while a fresh one is made. */
const FRESH_VALUE_WAIT_MS = 10_000;

interface SideInputOptions {
  readonly toEnd: boolean;
  producerOf(sideInput: SideInputPlan, plan: Plan, node: NodeHandle): RefresherOptions['producer'];
}

/** Every node hands the stored values to its partitions. The leading one also makes them. */
export function sideInputService(options: SideInputOptions): NodeService {
  return async (node) => {
    const actor = node.actors.spawn<SideInputMail>(
      'side-inputs',
      node.fail,
      (self) => new SideInputs(self, node, options),
    );
    actor.tell({ kind: 'review' });
    return () => actor.request((done) => ({ kind: 'stop', done }));
  };
}

class SideInputs implements Behaviour<SideInputMail> {
  private readonly registers: Registers;
  private readonly refreshers = new Map<string, Refresher>();
  /** Refreshers that are stopping, and registers that are being deleted. Their names get no new refresher meanwhile. */
  private readonly leaving = new Map<string, Promise<void>>();
  private readonly undelivered: Set<string>;
  /** Those that this node runs because the pipeline has started, until they have run. */
  private readonly starting = new Set<string>();
  private readonly subscriptions: Cancel[];
  private joinedMs: number | undefined;
  private cancelTimer: Cancel | undefined;
  private stopping = false;
  private readonly askReview = (): void => this.self.tellLatest({ kind: 'review' });

  constructor(
    private readonly self: Actor<SideInputMail>,
    private readonly node: NodeHandle,
    private readonly options: SideInputOptions,
  ) {
    this.registers = node.coordinator.registers;
    this.undelivered = new Set(storedNames(this.registers));
    let { placement } = node.view;
    this.subscriptions = [
      node.onView(() => {
        if (placement !== node.view.placement) this.askReview();
        placement = node.view.placement;
      }),
      this.registers.onChange((key) => {
        if (!key.startsWith(VALUE_REGISTER)) return;
        this.undelivered.add(key.slice(VALUE_REGISTER.length));
        this.askReview();
      }),
    ];
  }

  receive(mail: SideInputMail): void {
    if (this.stopping) return;
    if (mail.kind === 'stop') {
      this.dispose();
      return void Promise.all(this.leaving.values()).then(mail.done);
    }
    if (mail.kind === 'ran') this.starting.delete(mail.name);
    const { clock, view } = this.node;
    const plan = currentPlan(this.node.direction);
    if (this.joinedMs === undefined && view.placement.nodes.length > 0) this.join(plan);
    const nextMs = this.joinedMs === undefined ? Infinity : this.refresh(plan);
    if (this.joinedMs !== undefined) this.deliver(clock.now() - this.joinedMs);
    this.cancelTimer?.();
    this.cancelTimer = clock.after(Math.max(0, Math.min(nextMs - clock.now(), REVIEW_PERIOD_MS)), this.askReview);
  }

  dispose(): void {
    this.stopping = true;
    this.cancelTimer?.();
    for (const unsubscribe of this.subscriptions.splice(0)) unsubscribe();
    for (const name of this.refreshers.keys()) this.retire(name);
  }

  /** Joining a cluster that is at work is no start of the pipeline. */
  private join(plan: Plan): void {
    const { nodeId, view, clock, leads } = this.node;
    this.joinedMs = clock.now();
    for (const { name } of leads ? plan.sideInputs : []) {
      const runner = storedRun(this.registers, name)?.node ?? nodeId;
      if (runner === nodeId || !view.placement.nodes.includes(runner)) this.starting.add(name);
    }
  }

  private deliver(sinceJoinMs: number): void {
    for (const name of this.undelivered) {
      if (this.starting.has(name) && this.node.leads && sinceJoinMs < FRESH_VALUE_WAIT_MS) continue;
      this.undelivered.delete(name);
      const value = storedValue(this.registers, name);
      if (value !== undefined) this.node.setSideInput(name, value);
    }
  }

  /** Starts the runs that are due, and returns the time of the next. */
  private refresh(plan: Plan): number {
    const wanted = this.node.leads ? plan.sideInputs : [];
    for (const [name, { definition }] of this.refreshers) {
      if (!wanted.some((input) => input.name === name && definitionOf(input) === definition)) this.retire(name);
    }
    if (this.node.leads) this.forgetUnused();
    else this.starting.clear();
    let nextMs = Infinity;
    for (const input of wanted.filter(({ name }) => !this.leaving.has(name))) {
      const { name } = input;
      const refresher = this.refreshers.get(name) ?? this.addRefresher(input, plan);
      if (refresher.running) continue;
      if (refresher.hopeless !== undefined && this.keepsFromEnding(name, plan)) throw refresher.hopeless;
      if (refresher.dueMs > this.node.clock.now()) {
        nextMs = Math.min(nextMs, refresher.dueMs);
        continue;
      }
      refresher.run(Math.max(...plan.vertices.map(({ limits }) => limits.maxMessageBytes))).then(
        () => this.self.tell({ kind: 'ran', name }),
        (error) => this.node.fail(asError(error)),
      );
    }
    return nextMs;
  }

  private keepsFromEnding(name: string, { vertices }: Plan): boolean {
    const wouldEnd = vertices.every((vertex) => vertex.role !== 'source' || endsByItself(vertex, this.options.toEnd));
    return wouldEnd && vertices.some(({ sideInputs }) => sideInputs.includes(name));
  }

  private addRefresher(input: SideInputPlan, plan: Plan): Refresher {
    const { node, registers } = this;
    const producer = this.options.producerOf(input, plan, node);
    const log = node.log.child({ sideInput: input.name });
    const options = { plan: input, producer, registers, nodeId: node.nodeId, clock: node.clock, log };
    const refresher = new Refresher(options, this.starting.has(input.name));
    this.refreshers.set(input.name, refresher);
    return refresher;
  }

  private retire(name: string): void {
    this.leave(name, this.refreshers.get(name)!.stop());
    this.refreshers.delete(name);
  }

  /** A version that is on its way out may still read a side input that the current one lacks. */
  private forgetUnused(): void {
    const used = Object.values(this.node.direction.plans).flatMap(({ sideInputs }) => sideInputs.map((it) => it.name));
    for (const name of storedNames(this.registers)) {
      if (!used.includes(name) && !this.leaving.has(name)) this.leave(name, forget(this.registers, name));
    }
  }

  private leave(name: string, going: Promise<void>): void {
    const gone = going
      .catch((error) => this.node.log.debug(`While removing the side input "${name}": ${messageOf(error)}`))
      .then(() => void this.leaving.delete(name));
    this.leaving.set(name, gone);
  }
}
