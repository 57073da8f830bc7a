import { Parent } from '../../actors/actor.js';
import { startNode, type Ending, type RunningNode } from '../../actors/node.js';
import { systemClock } from '../../src/clock.js';
import { labelDataFolder, lockDataFolder } from '../../src/data-folder.js';
import { messageOf } from '../../src/errors.js';
import { compileHandlers } from '../../src/handlers/compile.js';
import type { Logger } from '../../src/log.js';
import type { NodeSettings } from '../../src/settings.js';
import type { LoadedTopology } from '../../src/topology/load.js';
import { checkContainers } from './code.js';
import { Connections } from './connections.js';
import { ownNodeId } from './node-id.js';
import { servicesOf } from './services.js';
import { splitLister } from './sources.js';
import { openCoordinator } from './storage.js';
import { threadStarter } from './threads.js';

export interface LaunchedNode {
  readonly node: RunningNode;
  /** Resolves when the node has stopped and let go of its folder and connections. It never rejects. */
  readonly closed: Promise<Ending>;
}

/** The composition root: puts a node together from a topology and its settings, and starts it. */
export async function launchNode(topology: LoadedTopology, settings: NodeSettings, log: Logger): Promise<LaunchedNode> {
  const closers: (() => Promise<void> | void)[] = [];
  const close = async (): Promise<void> => {
    for (const closer of closers.reverse()) {
      await (async () => closer())().catch((error) => log.debug(`While closing: ${messageOf(error)}`));
    }
  };
  try {
    const { dataDir } = settings;
    const { name: pipeline, compression } = topology.plan;
    checkContainers(topology.plan, settings);
    const lock = await lockDataFolder(dataDir);
    closers.push(() => lock.release());
    await labelDataFolder(dataDir, pipeline);
    const { plan } = await compileHandlers(topology.plan, dataDir);
    const connections = new Connections(settings, log, systemClock);
    closers.push(() => connections.close());
    const coordinator = await openCoordinator(connections, pipeline);
    closers.push(() => coordinator.close());
    const system = Parent.system();
    closers.push(() => system.stop());
    const node = await startNode(system, {
      nodeId: settings.nodeId ?? (await ownNodeId(dataDir)),
      plan,
      version: 1,
      coordinator,
      startHost: threadStarter({ settings, pipeline, compression, incarnation: coordinator.incarnation }),
      listSplits: splitLister(connections),
      services: servicesOf(connections),
      threads: settings.threads,
      toEnd: settings.toEnd,
      clock: systemClock,
      log,
    });
    return { node, closed: node.done.then(async (ending) => (await close(), ending)) };
  } catch (error) {
    await close();
    throw error;
  }
}
