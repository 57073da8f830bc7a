import { systemClock } from '../../src/clock.js';
import { openKafkaBuffers } from '../../src/isb/kafka/buffers.js';
import { openKafkaClient } from '../../src/isb/kafka/client.js';
import { TopicAdmin } from '../../src/isb/kafka/coordinator/admin.js';
import { openKafkaCoordinator } from '../../src/isb/kafka/coordinator/coordinator.js';
import { topicPrefix } from '../../src/isb/kafka/names.js';
import { ownedBy } from '../../src/isb/placement.js';
import type { Coordinator, Member, Membership, PlacedVertex, Placement } from '../../src/isb/port.js';
import { secretReader } from '../../src/secrets.js';
import { scratchFolder, silentLog, until } from '../../test/support/basics.js';

const opened: { close(): unknown }[] = [];

/** Hands something to `closeAll`. */
export function keep<T extends { close(): unknown }>(closable: T): T {
  opened.push(closable);
  return closable;
}

export async function closeAll(): Promise<void> {
  for (const closable of opened.splice(0).reverse()) await closable.close();
}

export async function openClient(brokers: string, access = {}, options = {}) {
  const defaults = { readSecret: secretReader('.'), log: silentLog, clock: systemClock, clientId: 'test' };
  return keep(await openKafkaClient({ brokers: brokers.split(','), ...access }, { ...defaults, ...options }));
}

/** Closes everything and deletes the topics of the pipeline, since the broker may outlive the tests. */
export async function cleanUp(brokers: string, pipeline: string): Promise<void> {
  await closeAll();
  const admin = new TopicAdmin((await openClient(brokers)).cluster);
  await admin.delete((await admin.list()).filter((topic) => topic.startsWith(topicPrefix(pipeline))));
  await closeAll();
}

/** A coordinator with a client of its own, as a node has. */
export async function openNode(brokers: string, pipeline: string, options = {}) {
  const client = await openClient(brokers);
  const coordinator = await openKafkaCoordinator({ client, pipeline, log: silentLog, clock: systemClock, ...options });
  return Object.assign(keep(coordinator), { client });
}

export async function openBuffers(client, pipeline: string, incarnation: string) {
  const place = { client, pipeline, incarnation, dataDir: scratchFolder() };
  return openKafkaBuffers({ ...place, compression: 'none', log: silentLog, clock: systemClock });
}

export async function openAdmin(brokers: string) {
  const admin = (await openClient(brokers)).kafka.admin();
  await admin.connect();
  keep({ close: () => admin.disconnect() });
  return admin;
}

export const vertex = (name: string, partitions: number, more = {}) => ({
  vertex: name,
  partitions,
  buffered: true,
  growable: false,
  ...more,
});

export const layoutOf = (...vertices: ReturnType<typeof vertex>[]) => ({ vertices, maxRecordBytes: 2 ** 20 });

export const PLACED: PlacedVertex[] = [
  { vertex: 'in', partitions: 3 },
  { vertex: 'out', partitions: 6 },
];

/** A member that remembers all that it is told. */
export class Watcher implements Member {
  readonly placements: Placement[] = [];
  failure: Error | undefined;
  membership!: Membership;

  constructor(
    readonly nodeId: string,
    readonly vertices = () => PLACED,
  ) {}

  get placement() {
    return this.placements.at(-1);
  }

  get owned() {
    return ownedBy(this.placement!, this.nodeId);
  }

  onPlacement(placement: Placement) {
    this.placements.push(placement);
  }

  onFailure(error: Error) {
    this.failure = error;
  }

  async join(coordinator: Coordinator) {
    this.membership = await coordinator.join(this);
    return this;
  }
}

/** Waits until the watchers have one and the same placement, over these nodes. */
export function agreed(watchers: Watcher[], nodes = watchers.map(({ nodeId }) => nodeId)) {
  const views = () => new Set(watchers.map(({ placement }) => JSON.stringify(placement)));
  return until(`a placement over ${nodes}`, () => {
    const failure = watchers.find((watcher) => watcher.failure)?.failure;
    if (failure) throw failure;
    return views().size === 1 && watchers[0].placement?.nodes.join() === nodes.join();
  });
}
