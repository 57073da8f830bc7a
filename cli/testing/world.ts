import type { Clock } from '../../src/clock.js';
import { Parent } from '../../actors/actor.js';
import { keyOf } from '../../src/cluster/protocol.js';
import { MemoryCluster } from '../../src/isb/memory/cluster.js';
import type { Claim, CommitUnit, PartitionId, StateReader } from '../../src/isb/port.js';
import type { Json } from '../../src/json.js';
import type { Logger } from '../../src/log.js';
import type { Envelope } from '../../src/message/envelope.js';
import { Keys } from '../../src/message/keys.js';
import { encodeKey } from '../../src/state/layout.js';
import type { VertexPlan } from '../../src/topology/plan.js';
import { InputLog, type Written } from './ends.js';
import { MemoryNode, type MemoryNodeOptions } from './memory-node.js';
import type { Request, Witness } from './ports.js';
import { VirtualClock } from './virtual-clock.js';

const START_MS = Date.UTC(2030, 0, 1);
const silent: Logger = { debug() {}, info() {}, warn() {}, error() {}, child: () => silent };

type Intercept = <Answer>(request: Request, perform: () => Promise<Answer>, node: MemoryNode) => Promise<Answer>;

/** All that outlives a node in memory: the time, the buffers, the inputs and the outputs. */
export class World implements Witness {
  readonly actors = Parent.system();
  readonly clock: VirtualClock;
  readonly cluster: MemoryCluster;
  readonly log: Logger;
  /** Stands between the nodes and the buffers, to delay or fail their requests. */
  intercept: Intercept = (_request, perform) => perform();
  /** Lets a commit start, or has it wait for a turn by its node's clock. */
  turns: (sizeBytes: number, onTurn: () => void, clock: Clock) => boolean = () => true;
  /** Hears each commit as it takes effect. */
  onCommit: (id: PartitionId, unit: CommitUnit) => void = () => {};
  random: () => number = () => 0.5;
  private readonly nodes: MemoryNode[] = [];
  private readonly inputs = new Map<string, InputLog>();
  private readonly written = new Map<string, Envelope[]>();
  private readonly states = new Map<string, StateReader>();

  constructor({ startMs = START_MS, log = silent }: { startMs?: number; log?: Logger } = {}) {
    this.log = log;
    this.clock = new VirtualClock(startMs, () => this.actors.waitingMail);
    this.cluster = new MemoryCluster(this.clock);
  }

  /** It gets on as the clock runs. */
  startNode(options: MemoryNodeOptions): MemoryNode {
    this.nodes.push(new MemoryNode(this, options));
    return this.nodes.at(-1)!;
  }

  input(vertex: string, partition = 0): InputLog {
    const key = keyOf({ vertex, partition });
    if (!this.inputs.has(key)) this.inputs.set(key, new InputLog(() => this.clock.now()));
    return this.inputs.get(key)!;
  }

  /** What a sink has committed, or what its handler has said that it wrote. */
  outputs(vertex: string): Envelope[] {
    if (!this.written.has(vertex)) this.written.set(vertex, []);
    return this.written.get(vertex)!;
  }

  /** As committed. Without keys, that of the first partition. */
  state({ name, partitions }: VertexPlan, keyList: readonly string[]): Json | undefined {
    const keys = Keys.of(keyList);
    const partition = keyList.length === 0 ? 0 : keys.hash % partitions;
    const bytes = this.states.get(keyOf({ vertex: name, partition }))?.get(encodeKey(keys.id));
    return bytes && (JSON.parse(bytes.toString()) as Json);
  }

  claimed({ vertex: head, partition }: PartitionId, chained: readonly string[], claim: Claim): void {
    for (const vertex of [head, ...chained])
      this.states.set(keyOf({ vertex, partition }), claim.restored(vertex).state);
  }

  committed(id: PartitionId, unit: CommitUnit): void {
    for (const { vertex, messages } of unit.attachments as readonly Written[]) {
      for (const message of messages) this.outputs(vertex).push(message);
    }
    this.onCommit(id, unit);
  }

  close(): void {
    for (const node of this.nodes) node.crash();
    this.actors.stop();
  }
}
