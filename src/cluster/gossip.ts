import { messageOf } from '../errors.js';
import type { Broadcast, PartitionId } from '../isb/port.js';
import type { Json } from '../json.js';
import type { Logger } from '../log.js';
import type { Question } from './protocol.js';
import type { NodeHeartbeat } from './view.js';

const GOSSIP_VERSION = 1;

/** What nodes say to each other. */
export type Gossip =
  | { readonly kind: 'heartbeat'; readonly heartbeat: NodeHeartbeat }
  /** The sender has a new placement, and wants every node's whole heartbeat. */
  | { readonly kind: 'rollCall' }
  | {
      readonly kind: 'question';
      readonly to: string;
      readonly ticket: string;
      readonly id: PartitionId;
      readonly question: Question;
    }
  | {
      readonly kind: 'answer';
      readonly to: string;
      readonly ticket: string;
      readonly answer?: Json;
      readonly error?: string;
    };

/** JSON over the buffers' broadcast channel. Nothing is durable: what is lost is said again, or times out. */
export class GossipChannel {
  private readonly listeners: ((gossip: Gossip, from: string) => void)[] = [];
  readonly close: () => void;

  constructor(
    private readonly broadcast: Broadcast,
    private readonly nodeId: string,
    private readonly log: Logger,
  ) {
    this.close = broadcast.onMessage((bytes) => this.receive(bytes));
  }

  /** It never rejects. */
  async send(gossip: Gossip): Promise<void> {
    try {
      await this.broadcast.send(Buffer.from(JSON.stringify({ version: GOSSIP_VERSION, from: this.nodeId, gossip })));
    } catch (error) {
      this.log.debug(`A ${gossip.kind} did not reach the other nodes: ${messageOf(error)}`);
    }
  }

  /** Hears the other nodes, not this one. */
  listen(listener: (gossip: Gossip, from: string) => void): void {
    this.listeners.push(listener);
  }

  private receive(bytes: Buffer): void {
    let said: { version: number; from: string; gossip: Gossip };
    try {
      said = JSON.parse(bytes.toString()) as typeof said;
      if (said.version !== GOSSIP_VERSION || said.from === this.nodeId) return;
    } catch {
      return this.log.debug('A broadcast was not JSON.');
    }
    for (const listener of this.listeners) listener(said.gossip, said.from);
  }
}
