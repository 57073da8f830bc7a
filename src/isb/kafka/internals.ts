/** The only file that reaches into kafkajs's private parts. It is why kafkajs is pinned to an exact version. */
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import type { Kafka } from 'kafkajs';

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
  destroy(): void;
}

interface Connection {
  socket?: Socket;
  sasl: unknown;
  requestQueue: RequestQueue;
  isAuthenticated(): boolean;
}

interface ConnectionPool {
  pool: [Connection, Connection];
}

interface Cluster {
  connectionPoolBuilder: { build(address: Address): Promise<ConnectionPool> };
}

type CreateCluster = (options: object) => Cluster;
type BrokerClass = new (options: { connectionPool: ConnectionPool; logger: unknown }) => { connect(): Promise<void> };

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface Dialled {
  /** Connected and authenticated. kafkajs no longer listens to it. */
  readonly socket: Socket;
  /** True when the broker is about to demand a new login. */
  readonly expired: () => boolean;
}

const load = createRequire(import.meta.url);
const Broker = load('kafkajs/src/broker') as BrokerClass;
const queuePrototype = (load('kafkajs/src/network/requestQueue') as { prototype: RequestQueue }).prototype;

// Left alone, every connection that has been used re-arms a 1 ms timer for ever.
const scheduleCheck = queuePrototype.scheduleCheckPendingRequests;
queuePrototype.scheduleCheckPendingRequests = function (): void {
  if (this.pending.length > 0) scheduleCheck.call(this);
};

function findClusterFactory(kafka: Kafka): { slots: Record<symbol, CreateCluster>; slot: symbol } {
  const slot = Object.getOwnPropertySymbols(kafka).find((key) => key.description === 'private:Kafka:createCluster');
  if (!slot) throw new Error('The installed kafkajs is not version 2.2.4. Install the packages again.');
  return { slots: kafka as unknown as Record<symbol, CreateCluster>, slot };
}

/** Keeps every admin, consumer and producer of this object from creating topics. Returns the way to its sockets. */
export function adopt(kafka: Kafka): (address: Address) => Promise<Dialled> {
  const { slots, slot } = findClusterFactory(kafka);
  const createCluster = slots[slot]!;
  slots[slot] = (options) => createCluster({ ...options, allowAutoTopicCreation: false });
  const pools = createCluster({}).connectionPoolBuilder;

  return async (address) => {
    const connectionPool = await pools.build(address);
    const [connection] = connectionPool.pool;
    try {
      await new Broker({ connectionPool, logger: kafka.logger() }).connect();
    } catch (error) {
      connection.socket?.destroy();
      throw error;
    } finally {
      connection.requestQueue.destroy();
    }
    const socket = connection.socket!;
    for (const event of ['data', 'end', 'timeout']) socket.removeAllListeners(event);
    return { socket, expired: () => Boolean(connection.sasl) && !connection.isAuthenticated() };
  };
}
