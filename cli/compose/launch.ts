import { Parent } from '../../actors/actor.js';
import { startNode, type Ending, type RunningNode } from '../../actors/node.js';
import { systemClock } from '../../src/clock.js';
import { labelDataFolder } from '../../src/data-folder.js';
import { messageOf } from '../../src/errors.js';
import { lockDataFolder } from '../../src/folder-lock.js';
import { compileHandlers } from '../../src/handlers/compile.js';
import type { Logger } from '../../src/log.js';
import type { NodeSettings } from '../../src/settings.js';
import type { Variables } from '../../src/topology/document/expand.js';
import type { LoadedTopology } from '../../src/topology/load.js';
import { planLoader } from '../../src/versions/code.js';
import { chooseVersion } from '../../src/versions/start.js';
import { handlersOf, type PlanLoader } from '../../src/versions/version.js';
import { Versions } from '../../src/versions/versions.js';
import { checkContainers } from './code.js';
import { Connections } from './connections.js';
import { ownNodeId } from './node-id.js';
import { servicesOf } from './services.js';
import { splitLister } from './sources.js';
import { openBuffers, openCoordinator } from './storage.js';
import { threadStarter } from './threads.js';

interface LaunchedNode {
  readonly node: RunningNode;
  /** Resolves when the node has stopped and let go of its folder and connections. It never rejects. */
  readonly closed: Promise<Ending>;
}

interface LaunchOptions {
  /** Run the topology even if it is a version that the pipeline has left behind. */
  readonly insist?: boolean;
  /** Those that the topology was expanded with. Stored versions are expanded with them too. */
  readonly variables?: Variables;
}

/** The composition root: puts a node together from a topology and its settings, and starts it. */
export async function launchNode(
  topology: LoadedTopology,
  settings: NodeSettings,
  log: Logger,
  { insist = false, variables = process.env }: LaunchOptions = {},
): Promise<LaunchedNode> {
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
    const { plan, hashes } = await compileHandlers(topology.plan, dataDir);
    const connections = new Connections(settings, log, systemClock);
    closers.push(() => connections.close());
    const coordinator = await openCoordinator(connections, pipeline);
    closers.push(() => coordinator.close());
    const nodeId = settings.nodeId ?? (await ownNodeId(dataDir));
    const listSplits = splitLister(connections);
    const findCode = planLoader({ baseDir: plan.baseDir, dataDir, variables });
    const loadPlan: PlanLoader = async (submission) => {
      const found = await findCode(submission);
      checkContainers(found, settings);
      return found;
    };
    const versions = new Versions({ nodeId, coordinator, loadPlan, listSplits, clock: systemClock, log });
    closers.push(() => versions.close());
    const given = versions.admit({ document: topology.document, handlers: handlersOf(plan, hashes) }, plan);
    const order = { pipeline, compression, incarnation: coordinator.incarnation };
    const chosen = await chooseVersion(versions, given, { insist, openBuffers: () => openBuffers(connections, order) });
    const system = Parent.system();
    closers.push(() => system.stop());
    const node = await startNode(system, {
      nodeId,
      ...chosen,
      coordinator,
      startHost: threadStarter({ settings, ...order }),
      listSplits,
      services: servicesOf(connections, versions),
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
