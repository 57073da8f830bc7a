/** Facts about a directed graph. */

interface Link {
  readonly from: string;
  readonly to: string;
}

export class Shape<Edge extends Link> {
  readonly #outputs = new Map<string, Edge[]>();

  constructor(edges: readonly Edge[]) {
    for (const edge of edges) this.#outputs.set(edge.from, [...this.outputs(edge.from), edge]);
  }

  outputs(name: string): readonly Edge[] {
    return this.#outputs.get(name) ?? [];
  }

  /** What lies at least one edge beyond any of `names`. */
  downstream(names: readonly string[]): Set<string> {
    const reached = new Set(names.flatMap((name) => this.outputs(name).map(({ to }) => to)));
    for (const name of reached) for (const { to } of this.outputs(name)) reached.add(to);
    return reached;
  }

  /** For each name, those that share a cycle with it. */
  cycles(names: readonly string[]): Map<string, string[]> {
    const reach = new Map(names.map((name) => [name, this.downstream([name])]));
    const share = (a: string, b: string): boolean => Boolean(reach.get(a)?.has(b) && reach.get(b)?.has(a));
    return new Map(names.map((name) => [name, names.filter((other) => share(name, other))]));
  }

  /** The edges that lead back to a vertex on the way to them, searching from each of `starts` in turn. */
  backEdges(starts: readonly string[]): Set<Edge> {
    const back = new Set<Edge>();
    const states = new Map<string, 'open' | 'done'>();
    const visit = (name: string): void => {
      if (states.has(name)) return;
      states.set(name, 'open');
      for (const edge of this.outputs(name)) {
        if (states.get(edge.to) === 'open') back.add(edge);
        else visit(edge.to);
      }
      states.set(name, 'done');
    };
    starts.forEach(visit);
    return back;
  }
}

/** Senders before receivers, and otherwise in the given order. The edges must hold no cycle. */
export function upstreamFirst(names: readonly string[], edges: readonly Link[]): string[] {
  const reversed = new Shape(edges.map(({ from, to }) => ({ from: to, to: from })));
  const sorted = new Set<string>();
  const visit = (name: string): void => {
    if (sorted.has(name)) return;
    for (const { to: sender } of reversed.outputs(name)) visit(sender);
    sorted.add(name);
  };
  names.forEach(visit);
  return [...sorted];
}
