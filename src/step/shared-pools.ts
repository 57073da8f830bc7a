import type { Plan, VertexPlan } from '../topology/plan.js';
import { ReplicaPool } from './replica-pool.js';
import { environmentOf, type Surroundings } from './surroundings.js';
import { hasReplicas } from './wiring.js';

/** Whether the partitions of a vertex on one thread hand their messages to the same replicas. */
export function sharesReplicas(vertex: VertexPlan): boolean {
  return hasReplicas(vertex) && vertex.order !== 'partition';
}

/** The shared replicas of a step's vertices on one thread, for each version that runs there. */
export class SharedPools {
  private readonly pools = new Map<string, { version: number; vertex: string; pool: ReplicaPool }>();
  private readonly stopping = new Set<Promise<void>>();
  /** Whether a pool that was started ahead of its partitions has come up, or has failed to. */
  private readonly warmed = new WeakMap<ReplicaPool, boolean>();
  private wanted: ReadonlyMap<string, number> = new Map();

  constructor(
    private readonly surroundings: Surroundings,
    private readonly onResize: () => void,
  ) {}

  poolFor(version: number, plan: Plan, vertex: VertexPlan): ReplicaPool | undefined {
    if (!sharesReplicas(vertex)) return undefined;
    const key = `${version}/${vertex.name}`;
    const { surroundings, onResize } = this;
    const pool =
      this.pools.get(key)?.pool ??
      new ReplicaPool(this.wanted.get(vertex.name) ?? 0, {
        concurrency: vertex.limits.concurrency,
        log: surroundings.log.child({ vertex: vertex.name }),
        start: (index, signal) =>
          surroundings.parts.startReplica(vertex, environmentOf(surroundings, plan, vertex, index, signal)),
        onResize,
      });
    this.pools.set(key, { version, vertex: vertex.name, pool });
    return pool;
  }

  /** Starts a version's replicas ahead of its partitions. True once there is no more to wait for. */
  warm(version: number, plan: Plan, vertices: readonly VertexPlan[]): boolean {
    const pools = vertices.flatMap((vertex) => this.poolFor(version, plan, vertex) ?? []);
    for (const pool of pools.filter((it) => !this.warmed.has(it))) {
      this.warmed.set(pool, false);
      // A failure shows when a partition opens, which reports it.
      const settle = (): void => {
        this.warmed.set(pool, true);
        this.onResize();
      };
      pool.fill().then(settle, settle);
    }
    return pools.every((pool) => this.warmed.get(pool));
  }

  /** A vertex that is not named keeps its replicas, so that a partition which is leaving can finish. */
  resize(wanted: ReadonlyMap<string, number>): void {
    this.wanted = wanted;
    for (const { vertex, pool } of this.pools.values()) if (wanted.has(vertex)) pool.resize(wanted.get(vertex)!);
  }

  size(vertex: string): number {
    return [...this.pools.values()].reduce((sum, entry) => sum + (entry.vertex === vertex ? entry.pool.size : 0), 0);
  }

  /** Stops the replicas of all other versions, and resolves when none is still stopping. */
  async keepOnly(versions: ReadonlySet<number>): Promise<void> {
    for (const [key, { version, pool }] of this.pools) {
      if (versions.has(version)) continue;
      this.pools.delete(key);
      const stopped = pool.stop().finally(() => this.stopping.delete(stopped));
      this.stopping.add(stopped);
    }
    await Promise.all(this.stopping);
  }
}
