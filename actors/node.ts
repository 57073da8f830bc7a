import { within, type Clock } from '../src/clock.js';
import { currentPlan, type Direction } from '../src/cluster/direction.js';
import { placedVertices } from '../src/cluster/duties.js';
import { GossipChannel } from '../src/cluster/gossip.js';
import type { Question, StartHost } from '../src/cluster/protocol.js';
import { Questions } from '../src/cluster/questions.js';
import { beginRun, currentRun, RUN_REGISTER } from '../src/cluster/run-number.js';
import {
  gainedSplits,
  grownSplits,
  prepareStorage,
  sizedBy,
  SPLITS_REGISTER,
  storedSplits,
  type ListSplits,
} from '../src/cluster/splits.js';
import { statusOf, type Status } from '../src/cluster/status.js';
import { ClusterView } from '../src/cluster/view.js';
import { asError, messageOf } from '../src/errors.js';
import type { Coordinator, Membership, PartitionId, Placement } from '../src/isb/port.js';
import type { Json } from '../src/json.js';
import { Listeners } from '../src/listeners.js';
import type { Logger } from '../src/log.js';
import { sideInputStatuses } from '../src/side-input/status.js';
import { headOf, vertexNamed } from '../src/step/wiring.js';
import type { Plan } from '../src/topology/plan.js';
import type { Actor, Parent } from './actor.js';
import { spawnHeartbeatWatcher, type WatcherMail } from './heartbeat-watcher.js';
import type { NodeHandle, NodeService, Steering } from './node-handle.js';
import { spawnPlacement, type PlacementActor } from './placement.js';
import { spawnSplitFinder } from './split-finder.js';

type NodeMail =
  { kind: 'placed'; placement: Placement } | { kind: 'registerChanged' } | { kind: 'over'; ending: Ending };

export type Ending =
  /** Every source has ended and all is drained. */
  | { readonly kind: 'ended' }
  | { readonly kind: 'stopped' }
  | { readonly kind: 'halted'; readonly problems: readonly string[] }
  | { readonly kind: 'failed'; readonly error: Error };

/** For messages in flight when a node is told to stop. */
const STOP_GRACE_MS = 1000;
/** For each step of the shutdown that needs the broker. */
const FAREWELL_MS = 3000;

interface NodeOptions {
  readonly nodeId: string;
  readonly plan: Plan;
  readonly version: number;
  readonly coordinator: Coordinator;
  readonly startHost: StartHost;
  readonly listSplits: ListSplits;
  readonly services: readonly NodeService[];
  readonly threads: number;
  readonly toEnd: boolean;
  readonly clock: Clock;
  readonly log: Logger;
}

export interface RunningNode extends NodeHandle {
  /** Resolves when the node has stopped, for whatever reason. It never rejects. */
  readonly done: Promise<Ending>;
  /** Commits, hands over and stops. */
  stop(): void;
}

/** Prepares the pipeline's storage, begins a run and joins the cluster. The caller closes the coordinator. */
export async function startNode(parent: Parent, options: NodeOptions): Promise<RunningNode> {
  const { plan, coordinator, listSplits } = options;
  await prepareStorage(plan, coordinator, await grownSplits(plan, coordinator, listSplits));
  await beginRun(coordinator.registers);
  const node = new Node(parent, options);
  try {
    await node.start();
  } catch (error) {
    node.fail(asError(error));
    await node.done;
    throw error;
  }
  return node;
}

class Node implements RunningNode {
  readonly nodeId: string;
  readonly coordinator: Coordinator;
  readonly clock: Clock;
  readonly log: Logger;
  readonly view = new ClusterView();
  readonly actors: Actor<NodeMail>;
  readonly done: Promise<Ending>;
  direction: Direction;
  admin: string | null = null;
  private readonly placement: PlacementActor;
  private readonly watcher: Actor<WatcherMail>;
  private readonly gossip: GossipChannel;
  private readonly questions: Questions;
  private readonly viewListeners = new Listeners<void>();
  private readonly directionListeners = new Listeners<void>();
  private readonly serviceStops: (() => Promise<void> | void)[] = [];
  private readonly unsubscribe: () => void;
  private joining: Promise<Membership> | undefined;
  private placed = '';
  private over = false;
  private finish!: (ending: Ending) => void;
  readonly fail = (error: Error): void => this.end({ kind: 'failed', error });

  constructor(
    parent: Parent,
    private readonly options: NodeOptions,
  ) {
    const { nodeId, coordinator, clock, log, version } = options;
    this.nodeId = nodeId;
    this.coordinator = coordinator;
    this.clock = clock;
    this.log = log;
    this.done = new Promise((resolve) => (this.finish = resolve));
    this.direction = {
      run: 0,
      version,
      plans: { [version]: options.plan },
      splits: new Map(),
      replicas: new Map(),
      held: [],
    };
    this.actors = parent.spawn<NodeMail>('node', this.fail, () => ({ receive: (mail) => this.receive(mail) }));
    this.gossip = new GossipChannel(coordinator.broadcast, nodeId, log);
    this.placement = this.spawnPlacement();
    this.watcher = this.spawnWatcher();
    this.steer({});
    this.questions = new Questions({
      nodeId,
      ticketPrefix: String(this.direction.run),
      gossip: this.gossip,
      clock,
      ownerOf: (id) => this.view.owner(this.plan, vertexNamed(this.plan, id.vertex), id.partition),
      askHere: async ({ vertex, partition }, question) => {
        const head = headOf(this.plan, vertexNamed(this.plan, vertex)).name;
        return this.placement.ask({ vertex: head, partition }, vertex, question);
      },
    });
    this.unsubscribe = coordinator.registers.onChange((key) => {
      if (key.startsWith(RUN_REGISTER) || key.startsWith(SPLITS_REGISTER))
        this.actors.tellLatest({ kind: 'registerChanged' });
    });
  }

  get leads(): boolean {
    return this.view.placement.nodes[0] === this.nodeId;
  }

  private get plan(): Plan {
    return currentPlan(this.direction);
  }

  async start(): Promise<void> {
    for (const service of this.options.services) {
      const stop = await service(this);
      if (stop) this.serviceStops.unshift(stop);
    }
    spawnSplitFinder(this, this.options.listSplits);
    this.joining = this.coordinator.join({
      nodeId: this.nodeId,
      vertices: () => placedVertices(this.plan),
      onPlacement: (placement) => this.actors.tell({ kind: 'placed', placement }),
      onFailure: this.fail,
    });
    await this.joining;
  }

  status(): Status {
    // The summary of a run is asked for after the registers have been closed.
    const sideInputs = this.over ? [] : sideInputStatuses(this.plan, this.coordinator.registers);
    return { ...statusOf(this.direction, this.view, this.clock.now()), sideInputs };
  }

  steer(steering: Steering): void {
    const splits = storedSplits(this.coordinator);
    const steered = { ...this.direction, ...steering };
    const plans = Object.fromEntries(
      Object.entries(steered.plans).map(([version, plan]) => [version, sizedBy(splits, plan)]),
    );
    this.direction = {
      ...steered,
      plans,
      splits,
      gainedSplits: gainedSplits(this.coordinator),
      run: currentRun(this.coordinator.registers),
    };
    this.placement.actor.tellLatest({ kind: 'directed', direction: this.direction });
    const placed = JSON.stringify(placedVertices(this.plan));
    if (placed !== this.placed)
      void this.joining?.then(
        (membership) => membership.rebalance(),
        () => {},
      );
    this.placed = placed;
    this.directionListeners.tell();
  }

  setSideInput(name: string, value: Buffer): void {
    this.placement.actor.tell({ kind: 'sideInput', name, value });
  }

  ask(id: PartitionId, question: Question): Promise<Json> {
    return this.questions.ask(id, question);
  }

  onView(listener: () => void): () => void {
    return this.viewListeners.add(listener);
  }

  onDirection(listener: () => void): () => void {
    return this.directionListeners.add(listener);
  }

  stop(): void {
    this.end({ kind: 'stopped' });
  }

  private receive(mail: NodeMail): void {
    switch (mail.kind) {
      case 'placed':
        this.watcher.tell(mail);
        this.placement.actor.tell(mail);
        return this.questions.keepOnly(mail.placement.nodes);
      case 'registerChanged':
        return this.steer({});
      case 'over':
        return this.end(mail.ending);
    }
  }

  private spawnPlacement(): PlacementActor {
    return spawnPlacement(
      this.actors,
      {
        ...this.options,
        confirm: async (id) => (await this.joining!).confirm(id),
        onReport: (host, report) => this.watcher.tell({ kind: 'hostReport', host, report }),
      },
      this.fail,
    );
  }

  private spawnWatcher(): Actor<WatcherMail> {
    return spawnHeartbeatWatcher(
      this.actors,
      {
        ...this.options,
        view: this.view,
        gossip: this.gossip,
        direction: () => this.direction,
        admin: () => this.admin,
        onPending: (pending) => {
          this.placement.actor.tellLatest({ kind: 'pending', pending });
          this.viewListeners.tell();
        },
        onOver: (problems) =>
          this.actors.tellLatest({
            kind: 'over',
            ending: problems.length > 0 ? { kind: 'halted', problems } : { kind: 'ended' },
          }),
      },
      this.fail,
    );
  }

  private end(ending: Ending): void {
    if (this.over) return;
    this.over = true;
    void this.shutDown().then(() => this.finish(ending));
  }

  private async shutDown(): Promise<void> {
    for (const stop of this.serviceStops) await this.farewell(async () => stop());
    await this.placement.actor.request((done) => ({ kind: 'stop', graceMs: STOP_GRACE_MS, done }));
    await this.farewell(() => this.watcher.request((done) => ({ kind: 'stop', done })));
    await this.farewell(async () => (await this.joining)?.leave());
    this.unsubscribe();
    this.gossip.close();
    this.questions.keepOnly([]);
    this.actors.stop();
  }

  private async farewell(action: () => Promise<void>): Promise<void> {
    const done = action().catch((error) => this.log.debug(`While stopping: ${messageOf(error)}`));
    await within(this.clock, FAREWELL_MS, done);
  }
}
