import type { Clock } from '../src/clock.js';
import type { Direction } from '../src/cluster/direction.js';
import type { Question } from '../src/cluster/protocol.js';
import type { Status } from '../src/cluster/status.js';
import type { ClusterView } from '../src/cluster/view.js';
import type { Coordinator, PartitionId } from '../src/isb/port.js';
import type { Json } from '../src/json.js';
import type { Logger } from '../src/log.js';
import type { Parent } from './actor.js';

/** What services may set. The run and the splits follow their registers. */
export type Steering = Partial<Omit<Direction, 'run' | 'splits'>>;

/** A running node, as its services and the admin API see it. */
export interface NodeHandle {
  readonly nodeId: string;
  readonly coordinator: Coordinator;
  readonly view: ClusterView;
  readonly direction: Direction;
  /** Whether this is the node that decides for the cluster. Around a rebalance, two may briefly think so. */
  readonly leads: boolean;
  /** Actors spawned here stop with the node. */
  readonly actors: Parent;
  readonly clock: Clock;
  readonly log: Logger;
  /** The address of the admin API, which the other nodes show. */
  admin: string | null;
  status(): Status;
  /** Steers this node alone: what the cluster must agree on goes through a register first. */
  steer(steering: Steering): void;
  setSideInput(name: string, value: Buffer): void;
  /** Reaches the partition on whichever node it runs. A rejection leaves open whether the question arrived. */
  ask(id: PartitionId, question: Question): Promise<Json>;
  /** Calls the listener when the view has changed, at most a hundred times a second. Returns how to stop. */
  onView(listener: () => void): () => void;
  /** Calls the listener after every change of `direction`. It must not steer at once. Returns how to stop. */
  onDirection(listener: () => void): () => void;
  /** Stops the node, which then exits 1. */
  readonly fail: (error: Error) => void;
}

/** Something that runs beside a node's partitions. It starts before them, and is stopped before them. */
export type NodeService = (node: NodeHandle) => Promise<(() => Promise<void> | void) | void>;
