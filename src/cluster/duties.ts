import type { PartitionId, PlacedVertex, Placement } from '../isb/port.js';
import { ownField } from '../records.js';
import { heads, stepVertices } from '../step/wiring.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import { currentPlan, PHASE, type Direction } from './direction.js';
import { keyOf, type Duty, type PartitionDuty } from './protocol.js';

export function placedVertices(plan: Plan): PlacedVertex[] {
  return heads(plan).map(({ name, partitions }) => ({
    vertex: name,
    partitions,
    node: stepVertices(plan, name).find(({ node }) => node !== undefined)?.node,
  }));
}

export function wantedReplicas(direction: Direction, vertex: VertexPlan): number {
  const wanted = direction.replicas.get(vertex.name) ?? vertex.scale.initial;
  // Nothing scales meanwhile, yet buffers must drain and a new version must show that it starts.
  return direction.phase === PHASE.updating || direction.phase === PHASE.pausing ? Math.max(1, wanted) : wanted;
}

/** Spreads a node's partitions over its hosts. A partition stays on its host for as long as the node owns it. */
export class DutyRoster {
  private hostOfKey = new Map<string, number>();
  /** The same, with the vertices that are chained to each. */
  private hostOfStage = new Map<string, number>();

  constructor(
    private readonly nodeId: string,
    private readonly maxHosts: number,
  ) {}

  hostOf(id: PartitionId): number | undefined {
    return this.hostOfKey.get(keyOf(id));
  }

  /** Whether this node runs the partition on another host. Its last one may yet report that it has stopped there. */
  hasLeft(host: number, id: PartitionId): boolean {
    return (this.hostOfStage.get(keyOf(id)) ?? host) !== host;
  }

  /** One for each host. */
  duties(direction: Direction, placement: Placement): Duty[] {
    const owned = this.owned(direction, placement);
    const byHost: PartitionDuty[][] = Array.from({ length: this.maxHosts }, () => []);
    const before = this.hostOfKey;
    this.hostOfKey = new Map();
    this.hostOfStage = new Map();
    const membersOf = stepMembers(direction);
    const kept = owned.filter((duty) => before.has(keyOf(duty)));
    for (const duty of [...kept, ...owned.filter((duty) => !before.has(keyOf(duty)))]) {
      const host = before.get(keyOf(duty)) ?? leastLoaded(byHost, duty.vertex);
      byHost[host]!.push(duty);
      this.hostOfKey.set(keyOf(duty), host);
      for (const { name } of membersOf(duty)) this.hostOfStage.set(keyOf({ ...duty, vertex: name }), host);
    }
    const { run, plans, held } = direction;
    return byHost.map((partitions) => ({ run, plans, held, partitions, replicas: replicasFor(direction, partitions) }));
  }

  private owned(direction: Direction, placement: Placement): PartitionDuty[] {
    return heads(currentPlan(direction)).flatMap(({ name: vertex, partitions }) =>
      Array.from({ length: partitions }, (_, partition) => ({ vertex, partition }))
        .filter(({ partition }) => ownerOf(placement, { vertex, partition }) === this.nodeId)
        .flatMap((id) => {
          const version = direction.versionOf ? direction.versionOf(id) : direction.version;
          const split = direction.splits.get(vertex)?.[id.partition] ?? '';
          const gained = direction.gainedSplits?.get(vertex)?.includes(split);
          const { abandoned, replays } = direction;
          return version === null ? [] : { ...id, version, split, gained, abandoned, replay: replays?.get(vertex) };
        }),
    );
  }
}

/** Of a partition that has an actor of its own. */
export function ownerOf(placement: Placement, { vertex, partition }: PartitionId): string | null {
  return ownField(placement.owners, vertex)?.[partition] ?? null;
}

function leastLoaded(byHost: readonly (readonly PartitionDuty[])[], vertex: string): number {
  const loads = byHost.map((duties) => ({
    own: duties.filter((it) => it.vertex === vertex).length,
    all: duties.length,
  }));
  let best = 0;
  loads.forEach(({ own, all }, host) => {
    if (own < loads[best]!.own || (own === loads[best]!.own && all < loads[best]!.all)) best = host;
  });
  return best;
}

/** Gives the vertices of a duty's step, and works each step out once. */
function stepMembers({ plans }: Direction): (duty: PartitionDuty) => VertexPlan[] {
  const members = new Map<string, VertexPlan[]>();
  return ({ vertex, version }) => {
    const key = `${version}/${vertex}`;
    if (!members.has(key)) members.set(key, stepVertices(plans[version]!, vertex));
    return members.get(key)!;
  };
}

/** Replicas run where their partitions are, so a host with a partition has at least one unless the vertex has none. */
function replicasFor(direction: Direction, partitions: readonly PartitionDuty[]): Map<string, number> {
  const replicas = new Map<string, number>();
  const membersOf = stepMembers(direction);
  for (const duty of partitions) {
    const { partition } = duty;
    for (const vertex of membersOf(duty)) {
      const wanted = wantedReplicas(direction, vertex);
      const share = Math.floor(wanted / vertex.partitions) + (partition < wanted % vertex.partitions ? 1 : 0);
      replicas.set(vertex.name, (replicas.get(vertex.name) ?? 0) + share);
    }
  }
  for (const vertex of new Set(partitions.flatMap(membersOf))) {
    if (replicas.get(vertex.name) === 0 && wantedReplicas(direction, vertex) > 0) replicas.set(vertex.name, 1);
  }
  return replicas;
}
