import type { PartitionId, PlacedVertex, Placement } from './port.js';

/** A live node, with what it owned in the last placement that it saw. */
export interface Candidate {
  readonly nodeId: string;
  /** Rises with each placement. Where two nodes claim one partition, the later generation is right. */
  readonly generation: number;
  readonly owned: readonly PartitionId[];
}

/** One unpinned vertex. Each node gets `evenCount` of its partitions, and the nodes in `extra` one more. */
interface Share {
  readonly vertex: string;
  readonly earlierOwners: readonly (string | null)[];
  readonly evenCount: number;
  readonly extra: Set<string>;
  /** Nodes that own more than `evenCount` already, so that giving them the extra one saves a move. */
  readonly holders: ReadonlySet<string>;
}

/** A way to give a node one more partition: it takes `share`'s extra, which `from` gives up for another. */
interface Route {
  readonly moves: number;
  readonly share: Share;
  readonly from: string | undefined;
}

/**
 * Gives each partition an owner. In order of rank: pins hold; each vertex is spread evenly; the nodes' totals are
 * as even as those two allow; as few partitions as possible change owner. The order of `candidates` does not matter.
 */
export function place(vertices: readonly PlacedVertex[], candidates: readonly Candidate[]): Placement {
  const nodes = [...new Set(candidates.map(({ nodeId }) => nodeId))].sort();
  const owners = new Map(vertices.map(({ vertex, partitions }) => [vertex, unowned(partitions)]));
  const loads = new Map(nodes.map((node) => [node, 0]));
  const shares: Share[] = [];
  for (const { vertex, partitions, node } of vertices) {
    if (node === undefined && nodes.length > 0) {
      shares.push(newShare(vertex, settleClaims(vertex, partitions, candidates), nodes));
    } else if (node !== undefined && loads.has(node)) {
      owners.get(vertex)!.fill(node);
      loads.set(node, loads.get(node)! + partitions);
    }
  }
  for (const share of shares) {
    while (share.extra.size < share.earlierOwners.length % nodes.length) giveExtra(share, shares, loads);
  }
  for (const share of shares) owners.set(share.vertex, deal(share, nodes));
  return { nodes, owners: Object.fromEntries(owners) };
}

export function ownedBy(placement: Placement, nodeId: string): PartitionId[] {
  return Object.entries(placement.owners).flatMap(([vertex, owners]) =>
    owners.flatMap((owner, partition) => (owner === nodeId ? [{ vertex, partition }] : [])),
  );
}

function unowned(partitions: number): (string | null)[] {
  return new Array<string | null>(partitions).fill(null);
}

function settleClaims(vertex: string, partitions: number, candidates: readonly Candidate[]): (string | null)[] {
  const owners = unowned(partitions);
  const newestFirst = candidates.toSorted((a, b) => b.generation - a.generation || (a.nodeId < b.nodeId ? -1 : 1));
  for (const { nodeId, owned } of newestFirst) {
    for (const id of owned) if (id.vertex === vertex && owners[id.partition] === null) owners[id.partition] = nodeId;
  }
  return owners;
}

function newShare(vertex: string, earlierOwners: readonly (string | null)[], nodes: readonly string[]): Share {
  const evenCount = Math.floor(earlierOwners.length / nodes.length);
  const holders = nodes.filter((node) => earlierOwners.filter((owner) => owner === node).length > evenCount);
  return { vertex, earlierOwners, evenCount, extra: new Set(), holders: new Set(holders) };
}

/**
 * One augmenting step of a minimum-cost flow from vertices to nodes. Picking greedily would not do: the best node
 * for this extra may be free only if it hands another vertex's extra on.
 */
function giveExtra(share: Share, shares: readonly Share[], loads: Map<string, number>): void {
  const routes = cheapestRoutes(share, shares, [...loads.keys()]);
  const [lightest] = [...routes].sort(([a, toA], [b, toB]) => loads.get(a)! - loads.get(b)! || toA.moves - toB.moves);
  let node: string | undefined = lightest![0];
  loads.set(node, loads.get(node)! + 1);
  while (node !== undefined) {
    const route: Route = routes.get(node)!;
    route.share.extra.add(node);
    if (route.from !== undefined) route.share.extra.delete(route.from);
    node = route.from;
  }
}

/** Bellman-Ford. It ends, because the extras given so far are placed at least cost, which leaves no negative cycle. */
function cheapestRoutes(start: Share, shares: readonly Share[], nodes: readonly string[]): Map<string, Route> {
  const routes = new Map<string, Route>();
  const movesToShare = new Map<Share, number>();
  const improved = new Set<string>();
  const movesFor = (share: Share, node: string): number => (share.holders.has(node) ? 0 : 1);
  const reach = (share: Share, from: string | undefined, movesSoFar: number): void => {
    if (movesSoFar >= (movesToShare.get(share) ?? Infinity)) return;
    movesToShare.set(share, movesSoFar);
    for (const node of nodes) {
      const moves = movesSoFar + movesFor(share, node);
      if (share.extra.has(node) || moves >= (routes.get(node)?.moves ?? Infinity)) continue;
      routes.set(node, { moves, share, from });
      improved.add(node);
    }
  };
  reach(start, undefined, 0);
  for (const node of improved) {
    improved.delete(node);
    for (const share of shares) {
      if (share.extra.has(node)) reach(share, node, routes.get(node)!.moves - movesFor(share, node));
    }
  }
  return routes;
}

function deal(share: Share, nodes: readonly string[]): (string | null)[] {
  const room = new Map(nodes.map((node) => [node, share.evenCount + (share.extra.has(node) ? 1 : 0)]));
  const take = (node: string | null): string | null => {
    if (node === null || room.get(node) === 0) return null;
    room.set(node, room.get(node)! - 1);
    return node;
  };
  const roomiest = (): string => nodes.reduce((best, node) => (room.get(node)! > room.get(best)! ? node : best));
  return share.earlierOwners.map(take).map((kept) => kept ?? take(roomiest()));
}
