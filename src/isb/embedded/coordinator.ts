import { once } from 'node:events';
import { BroadcastChannel, type Worker } from 'node:worker_threads';
import type { Clock } from '../../clock.js';
import { labelDataFolder } from '../../data-folder.js';
import { startWorker } from '../../entry.js';
import { HaltError, messageOf } from '../../errors.js';
import { Listeners } from '../../listeners.js';
import type { Logger } from '../../log.js';
import { prefixRange } from '../lmdb/keys.js';
import { diskFullError, isDiskFull } from '../lmdb/store.js';
import type { Coordinator, Member, Membership, Placement, Registers } from '../port.js';
import { Link } from './link.js';
import { folderChannel, type Notice } from './protocol.js';
import { namedKey, TABLE } from './tables.js';

interface EmbeddedCoordinatorOptions {
  readonly dataDir: string;
  readonly pipeline: string;
  readonly log: Logger;
  readonly clock: Clock;
}

const MAX_REGISTER_KEY_BYTES = 1024;
/** The writer keeps little, so a large nursery would only be resident memory. */
const WRITER_LIMITS = { maxYoungGenerationSizeMb: 4 };

/** The caller holds the folder's lock. Open this before any of the folder's buffers, and close it after them. */
export async function openEmbeddedCoordinator(options: EmbeddedCoordinatorOptions): Promise<Coordinator> {
  const { dataDir, clock, log } = options;
  const { writer, incarnation } = await startWriter(options);
  const channelName = folderChannel(dataDir);
  const failures = new Listeners<Error>();
  let reason = 'the buffers are closed';
  writer.on('error', (error) => {
    reason = `writing to the data folder ${dataDir} has failed: ${messageOf(error)}. Start the node again`;
    log.error({ err: error }, reason);
    failures.tell(new HaltError(reason));
  });
  const ended = new Promise((resolve) => writer.once('exit', resolve)).then(() => {
    const notices = new BroadcastChannel(channelName);
    notices.postMessage({ kind: 'ended', reason } satisfies Notice);
    notices.close();
  });
  const link = await Link.open(dataDir, clock);
  const messages = new Listeners<Buffer>();
  return {
    incarnation,
    shared: false,
    registers: registersOn(link),
    broadcast: {
      send: async (bytes) => clock.soon(() => messages.tell(bytes)),
      onMessage: (listener) => messages.add(listener),
    },
    prepare: async ({ vertices }) => void (await link.request(() => ({ kind: 'prepare', vertices }))),
    remove: async (vertex) => void (await link.request(() => ({ kind: 'remove', vertex }))),
    async join(member) {
      failures.add((error) => member.onFailure(error));
      return soleMembership(member, clock);
    },
    // No outside tool can look into the folder.
    async mirror() {},
    async close() {
      messages.clear();
      await link.close();
      writer.postMessage('close');
      await ended;
    },
  };
}

async function startWriter(options: EmbeddedCoordinatorOptions): Promise<{ writer: Worker; incarnation: string }> {
  const { dataDir, pipeline } = options;
  try {
    await labelDataFolder(dataDir, pipeline);
    const entry = new URL('./writer.js', import.meta.url);
    const writer = startWorker(entry, { workerData: dataDir, resourceLimits: WRITER_LIMITS });
    const [incarnation] = (await once(writer, 'message')) as [string];
    return { writer, incarnation };
  } catch (error) {
    throw isDiskFull(error, dataDir) ? diskFullError(dataDir) : error;
  }
}

function registersOn(link: Link): Registers {
  const changes = new Listeners<string>();
  const get = (key: string): Buffer | undefined => link.store.getBinary(namedKey(TABLE.register, key));
  async function write(key: string, value: Buffer | null, once: boolean): Promise<void> {
    if (Buffer.byteLength(key) > MAX_REGISTER_KEY_BYTES) {
      throw new Error(`a register's key has ${MAX_REGISTER_KEY_BYTES} bytes at most`);
    }
    const written = await link.request((arena) => ({ kind: 'register', key, value: value && arena.add(value), once }));
    if (written) changes.tell(key);
  }
  return {
    get,
    keys: (prefix) =>
      Array.from(link.store.getKeys(prefixRange(namedKey(TABLE.register, prefix))), (key) => key.toString('utf8', 1)),
    set: (key, value) => write(key, value, false),
    async setOnce(key, value) {
      await write(key, value, true);
      return get(key) ?? value;
    },
    onChange: (listener) => changes.add(listener),
  };
}

function soleMembership(member: Member, clock: Clock): Membership {
  let left = false;
  function placement(): Placement {
    const owners = member.vertices().map(({ vertex, partitions, node = member.nodeId }) => {
      const owner = node === member.nodeId ? node : null;
      return [vertex, Array.from({ length: partitions }, () => owner)] as const;
    });
    return { nodes: [member.nodeId], owners: Object.fromEntries(owners) };
  }
  const rebalance = (): void => clock.soon(() => left || member.onPlacement(placement()));
  rebalance();
  return {
    confirm: async ({ vertex, partition }) => !left && placement().owners[vertex]?.[partition] === member.nodeId,
    rebalance,
    leave: async () => void (left = true),
  };
}
