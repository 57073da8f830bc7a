import { every, type Cancel, type Clock } from '../src/clock.js';
import { currentPlan, PHASE, type Direction } from '../src/cluster/direction.js';
import type { GossipChannel } from '../src/cluster/gossip.js';
import { NodeLedger } from '../src/cluster/ledger.js';
import { hasEnded, standstill } from '../src/cluster/outcome.js';
import type { HostReport } from '../src/cluster/protocol.js';
import type { ClusterView, NodeHeartbeat } from '../src/cluster/view.js';
import { messageOf } from '../src/errors.js';
import type { Coordinator, Placement } from '../src/isb/port.js';
import type { Logger } from '../src/log.js';
import { heads } from '../src/step/wiring.js';
import { Throttle } from '../src/throttle.js';
import type { Actor, Behaviour, Parent } from './actor.js';

export type WatcherMail =
  | { kind: 'hostReport'; host: number; report: HostReport }
  | { kind: 'heartbeat'; heartbeat: NodeHeartbeat }
  | { kind: 'placed'; placement: Placement }
  | { kind: 'judge' }
  /** Tell the other nodes what has changed, or everything. */
  | { kind: 'tellNews' }
  | { kind: 'tellAll' }
  | { kind: 'stop'; done: () => void };

const JUDGE_PERIOD_MS = 10;
const NEWS_PERIOD_MS = 100;
const WHOLE_HEARTBEAT_PERIOD_MS = 2000;
/** How long a standstill behind a halted partition must last to be believed. */
const STANDSTILL_MS = 600;

interface WatcherOptions {
  readonly nodeId: string;
  readonly toEnd: boolean;
  readonly view: ClusterView;
  readonly coordinator: Coordinator;
  readonly gossip: GossipChannel;
  readonly clock: Clock;
  readonly log: Logger;
  direction(): Direction;
  admin(): string | null;
  onPending(pending: ReadonlyMap<string, readonly number[]>): void;
  /** With problems, the run cannot go on; without, it has ended. */
  onOver(problems: readonly string[]): void;
}

/** Keeps this node's view of the cluster from heartbeats, shares its own, and sees when the run is over. */
export function spawnHeartbeatWatcher(
  parent: Parent,
  options: WatcherOptions,
  onCrash: (error: Error) => void,
): Actor<WatcherMail> {
  return parent.spawn('heartbeat-watcher', onCrash, (self) => new Watcher(self, options));
}

class Watcher implements Behaviour<WatcherMail> {
  private readonly ledger: NodeLedger;
  private readonly judging: Throttle;
  private readonly telling: Throttle;
  private readonly stopHeartbeats: Cancel;
  private standing: { sinceMs: number; cancel: Cancel } | undefined;
  private mirrored = '';

  constructor(
    self: Actor<WatcherMail>,
    private readonly options: WatcherOptions,
  ) {
    const { clock, gossip } = options;
    this.ledger = new NodeLedger(options.nodeId);
    this.judging = new Throttle(clock, JUDGE_PERIOD_MS, () => self.tellLatest({ kind: 'judge' }));
    this.telling = new Throttle(clock, NEWS_PERIOD_MS, () => self.tellLatest({ kind: 'tellNews' }));
    this.stopHeartbeats = every(clock, WHOLE_HEARTBEAT_PERIOD_MS, () => self.tellLatest({ kind: 'tellAll' }));
    gossip.listen((said) => {
      if (said.kind === 'heartbeat') self.tell(said);
      if (said.kind === 'rollCall') self.tellLatest({ kind: 'tellAll' });
    });
  }

  receive(mail: WatcherMail): void {
    const { view, gossip } = this.options;
    switch (mail.kind) {
      case 'hostReport':
        this.hear(this.ledger.record(mail.host, mail.report, this.options.admin()));
        return this.telling.ask();
      case 'heartbeat':
        return this.hear(mail.heartbeat);
      case 'placed':
        view.place(mail.placement);
        if (mail.placement.nodes.length > 1) void gossip.send({ kind: 'rollCall' });
        return void this.tellAll();
      case 'judge':
        return this.judge();
      case 'tellNews':
        return void this.tell(this.ledger.takeNews(this.options.admin()));
      case 'tellAll':
        return void this.tellAll();
      case 'stop':
        return void this.tellAll().then(mail.done);
    }
  }

  dispose(): void {
    this.judging.stop();
    this.telling.stop();
    this.stopHeartbeats();
    this.standing?.cancel();
  }

  private hear(heartbeat: NodeHeartbeat): void {
    const { view, clock } = this.options;
    view.hear(currentPlan(this.options.direction()), heartbeat, clock.now());
    this.judging.ask();
  }

  private async tell(heartbeat: NodeHeartbeat): Promise<void> {
    const { view, gossip } = this.options;
    if (view.placement.nodes.length > 1) await gossip.send({ kind: 'heartbeat', heartbeat });
  }

  private async tellAll(): Promise<void> {
    const { view, nodeId } = this.options;
    const plan = currentPlan(this.options.direction());
    this.ledger.keepOnly(({ vertex: name, partition }) => {
      const vertex = plan.vertices.find((candidate) => candidate.name === name);
      return vertex !== undefined && view.owner(plan, vertex, partition) === nodeId;
    });
    const heartbeat = this.ledger.whole(this.options.admin());
    this.hear(heartbeat);
    await Promise.all([this.tell(heartbeat), this.mirror(heartbeat)]);
  }

  private async mirror({ partitions }: NodeHeartbeat): Promise<void> {
    const positions = partitions.flatMap(({ vertex, partition, figures }) =>
      figures?.position === undefined ? [] : [{ vertex, partition, position: figures.position }],
    );
    const text = JSON.stringify(positions);
    if (positions.length === 0 || text === this.mirrored) return;
    try {
      await this.options.coordinator.mirror(positions);
      this.mirrored = text;
    } catch (error) {
      this.options.log.debug(`Mirroring the positions failed: ${messageOf(error)}`);
    }
  }

  private judge(): void {
    const { view, clock, toEnd } = this.options;
    const direction = this.options.direction();
    const plan = currentPlan(direction);
    const buffered = heads(plan).filter(({ role }) => role !== 'source');
    this.options.onPending(new Map(buffered.map((vertex) => [vertex.name, view.pressure(plan, vertex)])));
    // A rollout may yet add work or mend a halt, and whoever applied it waits for its outcome.
    if (direction.phase === PHASE.updating) return;
    if (hasEnded(plan, view, direction.run)) return this.options.onOver([]);
    const problems = standstill(plan, view, direction.run, toEnd);
    this.standing?.cancel();
    const sinceMs = this.standing?.sinceMs ?? clock.now();
    const leftMs = sinceMs + STANDSTILL_MS - clock.now();
    this.standing = problems && { sinceMs, cancel: clock.after(Math.max(1, leftMs), () => this.judging.ask()) };
    if (problems !== undefined && leftMs <= 0) this.options.onOver(problems);
  }
}
