/** Settles what vertices and edges owe to each other. */
import type { Place } from '../document/place.js';
import { settlePartitions, sizesItself, stepHead } from '../partitions.js';
import type { Plan, VertexPlan } from '../plan.js';
import { isServingSource } from '../tracker.js';
import { Shape, upstreamFirst } from '../shape.js';
import type { Draft, DraftGraph } from './vertex.js';

export function assemble(graph: DraftGraph): Pick<Plan, 'vertices' | 'edges'> {
  const drafts = new Map(graph.vertices.map((draft) => [draft.plan.name, draft]));
  const names = [...drafts.keys()];
  const shape = new Shape(graph.edges.map(({ plan }) => plan));
  const back = shape.backEdges([...names.filter((name) => drafts.get(name)?.plan.role === 'source'), ...names]);
  const edges = graph.edges.map(({ plan }) => ({ ...plan, back: back.has(plan) }));
  const forward = edges.filter((edge) => !edge.back);
  const cycles = shape.cycles(names);

  const linked = upstreamFirst(names, forward).flatMap((name): VertexPlan[] => {
    const vertex = drafts.get(name)?.plan;
    const chainedTo = forward.find(({ to, chain, exclusive }) => to === name && chain && !exclusive)?.from;
    return vertex ? [{ ...vertex, chainedTo, cycle: cycles.get(name) ?? [] }] : [];
  });
  const complain = ({ name }: VertexPlan, message: string): void => drafts.get(name)?.place.fail(message);
  const pinned = linked.map((vertex) => {
    const head = stepHead(linked, vertex);
    if (vertex.node !== undefined && vertex.node !== head.node) {
      complain(vertex, `"${vertex.name}" runs in the step of "${head.name}". Move its "node" there.`);
    }
    return { ...vertex, node: head.node };
  });
  const vertices = settlePartitions(pinned, knownPartitions, complain);
  checkFiles(graph.vertices, vertices);
  checkServing(graph.vertices);
  return { vertices, edges };
}

function knownPartitions(head: VertexPlan): number | undefined {
  return sizesItself(head) ? undefined : head.partitions;
}

function checkFiles(drafts: readonly Draft<VertexPlan>[], vertices: readonly VertexPlan[]): void {
  const users = new Map<string, VertexPlan[]>();
  const use = (path: string, vertex: VertexPlan): void => void users.set(path, [...(users.get(path) ?? []), vertex]);
  for (const vertex of vertices)
    if (vertex.role === 'source' && vertex.source.kind === 'file') use(vertex.source.path, vertex);
  for (const vertex of vertices) {
    if (vertex.role !== 'sink' || vertex.sink.kind !== 'file') continue;
    const pattern = vertex.sink.path;
    const paths = new Set(
      Array.from({ length: vertex.partitions }, (_, index) => pattern.replaceAll('{partition}', String(index))),
    );
    const onAnotherHost = ({ node }: VertexPlan): boolean =>
      node !== undefined && vertex.node !== undefined && node !== vertex.node;
    const other = [...paths].flatMap((path) => users.get(path) ?? []).find((user) => !onAnotherHost(user));
    if (other) {
      const place = drafts.find(({ plan }) => plan.name === vertex.name)?.place;
      place?.fail(
        `"${vertex.name}" would write the file that "${other.name}" ${other.role === 'source' ? 'reads' : 'writes'}. Give it a path of its own.`,
      );
    }
    for (const path of paths) use(path, vertex);
  }
}

function checkServing(drafts: readonly Draft<VertexPlan>[]): void {
  const placesOf = (matches: (vertex: VertexPlan) => boolean): Place[] =>
    drafts.filter(({ plan }) => matches(plan)).map(({ place }) => place);
  const [serving, ...more] = placesOf(isServingSource);
  for (const place of more) place.fail('A pipeline has one "serving" source at most. Remove this one.');
  if (serving) {
    for (const place of placesOf(({ role }) => role === 'reduce')) {
      place.fail('A reduce mixes requests, so it cannot follow a "serving" source. Move it to a pipeline of its own.');
    }
  } else {
    for (const place of placesOf((vertex) => vertex.role === 'sink' && vertex.sink.kind === 'serve')) {
      place.fail(
        'A "serve" sink answers requests, and nothing takes any. Add a "serving" source, or use another sink.',
      );
    }
  }
}
