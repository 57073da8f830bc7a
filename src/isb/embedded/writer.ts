/** The entry of the writer's thread. Batches that are waiting go into one transaction and share its syncs. */
import { randomUUID } from 'node:crypto';
import { BroadcastChannel, parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../errors.js';
import { diskFullError, isDiskFull, openStore } from '../lmdb/store.js';
import {
  type Answer,
  appendChannel,
  type Batch,
  folderChannel,
  FULL_STATE_BYTES,
  type Notice,
  type Refusal,
  stateBytesOf,
} from './protocol.js';
import { Segments } from './segments.js';
import { namedKey, storeFolder, TABLE } from './tables.js';
import { Transaction } from './transaction.js';

const dataDir = workerData as string;
const store = openStore(storeFolder(dataDir), { durable: true });
const segments = new Segments(dataDir, store);
const notices = new BroadcastChannel(folderChannel(dataDir));
const appends = new BroadcastChannel(appendChannel(dataDir));
const clients = new Map<string, BroadcastChannel>();
/** At most one batch of each client. */
const waiting: { client: string; batch: Batch }[] = [];

function incarnation(): string {
  const key = namedKey(TABLE.single, 'incarnation');
  if (!store.doesExist(key)) store.transactionSync(() => store.putSync(key, Buffer.from(randomUUID())));
  return store.getBinary(key)!.toString();
}

function welcome(client: string): void {
  const channel = new BroadcastChannel(client);
  clients.set(client, channel);
  channel.onmessage = (event) => {
    if (waiting.push({ client, batch: (event as { data: Batch }).data }) === 1) setImmediate(writeWaiting);
  };
  channel.postMessage([]);
}

function writeWaiting(): void {
  while (waiting.length > 0) {
    let count = 0;
    for (let stateBytes = 0; count < waiting.length && stateBytes < FULL_STATE_BYTES; count++) {
      stateBytes += stateBytesOf(waiting[count]!.batch.requests);
    }
    write(waiting.splice(0, count));
  }
}

function write(group: typeof waiting): void {
  const transaction = new Transaction(store, segments);
  const answers = commit(
    transaction,
    group.map(({ batch }) => batch),
  );
  // Sent after a failure too, since its outcome is unknown.
  const buffers = [...transaction.appendedBuffers];
  if (buffers.length > 0) appends.postMessage(buffers);
  group.forEach(({ client }, index) => clients.get(client)?.postMessage(answers[index]));
}

function commit(transaction: Transaction, batches: Batch[]): Answer[][] {
  try {
    const answers = store.transactionSync(() => {
      const applied = batches.map(({ arena, requests }) => {
        const bytes = Buffer.from(arena);
        return requests.map((request) => transaction.apply(request, bytes));
      });
      transaction.finish();
      return applied;
    });
    segments.settle(transaction.segmentChanges.keys());
    return answers;
  } catch (error) {
    const refusal = recover(error);
    return batches.map(({ requests }) => requests.map(() => refusal));
  }
}

function recover(error: unknown): Refusal {
  // After a failed sync, a later one can succeed without having written the same pages.
  segments.sealAll();
  if (!isDiskFull(error, dataDir)) {
    return { kind: 'other', message: `cannot write to the data folder ${dataDir}: ${messageOf(error)}` };
  }
  segments.sweep();
  return { kind: 'halt', message: diskFullError(dataDir).message };
}

notices.onmessage = (event) => {
  const notice = (event as { data: Notice }).data;
  if (notice.kind === 'hello') welcome(notice.client);
  if (notice.kind === 'goodbye') {
    clients.get(notice.client)?.close();
    clients.delete(notice.client);
  }
};

parentPort!.once('message', () => {
  writeWaiting();
  for (const channel of [notices, appends, ...clients.values()]) channel.close();
  segments.sealAll();
  void store.close();
});
parentPort!.postMessage(incarnation());
