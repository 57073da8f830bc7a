import type { Parent } from '../../actors/actor.js';
import { spawnHost } from '../../actors/host.js';
import type { NodeService } from '../../actors/node-handle.js';
import { startNode, type Ending, type RunningNode } from '../../actors/node.js';
import type { StartHost } from '../../src/cluster/protocol.js';
import { asError } from '../../src/errors.js';
import { CacheBudget } from '../../src/state/budget.js';
import type { Plan } from '../../src/topology/plan.js';
import { Life } from './life.js';
import { memoryParts, type Handlers } from './parts.js';
import { buffersOf, coordinatorOf, type Send, type Turns } from './ports.js';
import type { World } from './world.js';

const CACHE_BYTES = 64 * 2 ** 20;

export interface MemoryNodeOptions {
  readonly plan: Plan;
  readonly handlers?: Handlers;
  /** See `PartsOptions`. Without it, handlers wait on the world's clock. */
  readonly realHandlers?: boolean;
  readonly nodeId?: string;
  readonly version?: number;
  readonly services?: readonly NodeService[];
  readonly hosts?: number;
  readonly toEnd?: boolean;
  readonly cacheBytes?: number;
  /** By source, where it has more than one. */
  readonly sourcePartitions?: Readonly<Record<string, number>>;
}

/** The production actors of one node, with no thread, disk or network. */
export class MemoryNode {
  readonly nodeId: string;
  readonly life: Life;
  /** Resolves when it has joined, or has failed to. */
  readonly started: Promise<void>;
  running: RunningNode | undefined;
  /** Set when it has stopped by itself or was stopped; a crash leaves none. */
  ending: Ending | undefined;
  private readonly actors: Parent;
  private readonly hosts = new Set<(error: Error) => void>();
  private closePorts = async (): Promise<void> => {};

  constructor(
    private readonly world: World,
    private readonly options: MemoryNodeOptions,
  ) {
    this.nodeId = options.nodeId ?? 'node';
    this.life = new Life(world.clock);
    this.actors = idleActor(world.actors, this.nodeId);
    this.started = this.start().catch((error) => this.finish({ kind: 'failed', error: asError(error) }));
  }

  /** As `kill -9`. It stays a member until its session is over. */
  crash(sessionMs = 0): void {
    if (this.life.state === 'dead') return;
    this.life.end();
    this.actors.stop();
    if (sessionMs === 0) void this.closePorts();
    else this.world.clock.after(sessionMs, () => void this.closePorts());
  }

  /** As when a worker thread dies. */
  loseHost(index: number): void {
    [...this.hosts][index]?.(new Error('the host was killed'));
  }

  private async start(): Promise<void> {
    const { world, options, life, nodeId } = this;
    const send: Send = (request, perform) => life.request(() => world.intercept(request, perform, this));
    const turns: Turns = (sizeBytes, onTurn) => world.turns(sizeBytes, onTurn, life.clock);
    const [coordinator, buffers] = await Promise.all([world.cluster.openCoordinator(), world.cluster.openBuffers()]);
    this.closePorts = () => coordinator.close();
    const { handlers = {}, realHandlers = false, toEnd = false, sourcePartitions = {} } = options;
    const shared = { toEnd, clock: life.clock, log: world.log };
    const parts = memoryParts({
      handlers,
      realHandlers,
      life,
      send,
      input: (vertex, partition) => world.input(vertex, partition),
      written: (vertex, message) => world.outputs(vertex).push(message),
    });
    const startHost: StartHost = (node, onLost) => {
      const thread = idleActor(this.actors, 'thread');
      const lose = (error: Error): void => {
        this.hosts.delete(lose);
        thread.stop();
        onLost(error);
      };
      this.hosts.add(lose);
      const surroundings = {
        ...shared,
        incarnation: coordinator.incarnation,
        dataDir: '',
        buffers: buffersOf(buffers, send, world, turns),
        parts,
        cache: new CacheBudget(options.cacheBytes ?? CACHE_BYTES),
        random: () => world.random(),
      };
      return spawnHost(thread, surroundings, node, lose);
    };
    this.running = await startNode(this.actors, {
      ...shared,
      nodeId,
      plan: options.plan,
      version: options.version ?? 1,
      coordinator: coordinatorOf(coordinator, life, send),
      startHost,
      listSplits: async ({ name }) =>
        Object.hasOwn(sourcePartitions, name)
          ? Array.from({ length: sourcePartitions[name]! }, (_, partition) => String(partition))
          : undefined,
      services: options.services ?? [],
      threads: options.hosts ?? 1,
    });
    void this.running.done.then((ending) => this.finish(ending));
  }

  private finish(ending: Ending): void {
    if (this.life.state !== 'dead') this.ending = ending;
    this.crash();
  }
}

/** It only owns children, so that they can be stopped together. */
function idleActor(parent: Parent, name: string): Parent {
  return parent.spawn(
    name,
    () => {},
    () => ({ receive() {} }),
  );
}
