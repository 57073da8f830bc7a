/** The entry of a worker thread that hosts partition actors. */
import { parentPort, workerData } from 'node:worker_threads';
import { createBirpc } from 'birpc';
import { Parent } from '../../actors/actor.js';
import { spawnHost } from '../../actors/host.js';
import { systemClock } from '../../src/clock.js';
import type { HostApi, NodeApi } from '../../src/cluster/protocol.js';
import { CacheBudget } from '../../src/state/budget.js';
import { governHeapGrowth } from '../heap-growth.js';
import { createLogger } from '../logger.js';
import { reducerStarter, replicaStarter } from './code.js';
import { Connections } from './connections.js';
import { sinkOpener } from './sinks.js';
import { sourceOpener } from './sources.js';
import { openBuffers } from './storage.js';
import type { HostOrder } from './threads.js';

const { settings, ...order } = workerData as HostOrder;
const log = await createLogger(settings.logLevel);
const connections = new Connections(settings, log, systemClock);
const buffers = await openBuffers(connections, order);
const cache = new CacheBudget(settings.stateCacheBytes / settings.threads);
governHeapGrowth(cache);

const host = spawnHost(
  Parent.system(),
  {
    incarnation: order.incarnation,
    dataDir: settings.dataDir,
    toEnd: settings.toEnd,
    buffers,
    parts: {
      openSource: sourceOpener(connections),
      openSink: sinkOpener(connections),
      startReplica: replicaStarter(connections),
      startReducer: reducerStarter(connections),
    },
    cache,
    clock: systemClock,
    random: Math.random,
    log,
  },
  { report: (report) => void node.report(report), confirm: (id) => node.confirm(id) },
  // Ends the thread, which the node then starts anew.
  (error) =>
    queueMicrotask(() => {
      throw error;
    }),
);

async function stop(graceMs: number): Promise<void> {
  await host.stop(graceMs);
  await buffers.close();
  await connections.close();
}

const node = createBirpc<NodeApi, HostApi>(
  { ...host, stop },
  {
    post: (data) => parentPort!.postMessage(data),
    on: (listener) => parentPort!.on('message', listener),
    eventNames: ['report'],
    timeout: -1,
  },
);
