/** A pipeline's edges, and the rules for the graph that they make. */
import type { Place } from '../document/place.js';
import { suggest } from '../document/problems.js';
import type { EdgePlan, TagCondition, VertexPlan } from '../plan.js';
import { withDefaults, type ValueOf } from '../schema/fields.js';
import * as schema from '../schema/graph.js';
import { Shape } from '../shape.js';
import type { Draft, DraftGraph } from './vertex.js';

export function conditionOf(given: ValueOf<typeof schema.conditions>): TagCondition {
  return withDefaults(schema.tags, given.tags);
}

/** Nothing, if one of its ends does not exist. */
export function draftEdge(
  given: ValueOf<typeof schema.edge>,
  names: readonly string[],
  place: Place,
): Draft<EdgePlan> | undefined {
  const { conditions, ...edge } = withDefaults(schema.edge, given);
  const unknown = (['from', 'to'] as const).filter((end) => !names.includes(edge[end]));
  for (const end of unknown) place.at(end).fail(`There is no vertex "${edge[end]}". ${suggest(edge[end], names)}`);
  if (conditions && edge.carries !== 'results')
    place.at('conditions').fail(`A ${edge.carries} message has no tags. Remove the conditions.`);
  if (edge.chain && edge.onFull === 'discardLatest')
    place.at('onFull').fail('A chained edge has no buffer to fill. Remove "onFull" or "chain".');
  if (unknown.length > 0) return undefined;
  return { plan: { ...edge, condition: conditions && conditionOf(conditions), exclusive: false, back: false }, place };
}

export function checkGraph(graph: DraftGraph, spec: Place): void {
  const vertices = graph.vertices.map(({ plan }) => plan);
  const shape = new Shape(graph.edges.map(({ plan }) => plan));
  const cycles = shape.cycles(vertices.map(({ name }) => name));
  for (const role of ['source', 'sink']) {
    if (!vertices.some((vertex) => vertex.role === role))
      spec.at('vertices').fail(`The pipeline has no ${role}. Add a vertex with "${role}".`);
  }
  checkEdges(graph, cycles);

  const fed = shape.downstream(vertices.filter(({ role }) => role === 'source').map(({ name }) => name));
  const afterCycle = shape.downstream(
    [...cycles.values()].filter((cycle) => cycle.length > 0).map(([first = '']) => first),
  );
  let isWired = true;
  for (const { plan, place } of graph.vertices) {
    const { name, role } = plan;
    const isCutOff = role !== 'source' && !fed.has(name) && (role !== 'sink' || plan.purpose === 'primary');
    const isDeadEnd = role !== 'sink' && !shape.outputs(name).some(({ carries }) => carries === 'results');
    if (isCutOff) place.fail(`No source's messages reach "${name}". Add an edge to it, or remove it.`);
    if (isDeadEnd) place.fail(`The results of "${name}" go nowhere. Add an edge from it.`);
    if (role === 'reduce' && afterCycle.has(name)) {
      place.fail(`The reduce "${name}" lies on or after a cycle, where no watermark holds. Move it before the cycle.`);
    }
    isWired &&= !isCutOff && !isDeadEnd;
  }
  if (isWired) checkConnected(graph);
}

function checkEdges({ vertices, edges }: DraftGraph, cycles: ReadonlyMap<string, readonly string[]>): void {
  const byName = new Map(vertices.map(({ plan }) => [plan.name, plan]));
  const seen = new Set<string>();
  for (const { plan: edge, place } of edges) {
    const [from, to] = [byName.get(edge.from), byName.get(edge.to)];
    if (!from || !to || (to.role === 'sink' && to.purpose !== 'primary')) continue;
    const identity = `${edge.from} ${edge.to} ${edge.carries}`;
    if (seen.has(identity)) place.fail(`An earlier edge leads from "${from.name}" to "${to.name}" too. Merge the two.`);
    seen.add(identity);
    if (to.role === 'source')
      place.fail(`"${to.name}" is a source, which takes no input. Lead the edge to another vertex.`);
    if (from.role === 'sink' && edge.carries === 'results') {
      place.fail(`"${from.name}" is a sink, which has no results. Remove the edge, or set "carries" to "failed".`);
    }
    if (from.role !== 'reduce' && edge.carries === 'late') {
      place.fail(`Only a reduce finds messages late, and "${from.name}" is none. Start the edge at a reduce.`);
    }
    if (!edge.chain) continue;
    const inputs = edges.filter(({ plan }) => plan.to === to.name).length;
    const obstacle = chainObstacle(to, inputs, Boolean(cycles.get(to.name)?.length));
    if (obstacle) place.at('chain').fail(`"${to.name}" cannot be chained, since ${obstacle}. Remove "chain".`);
  }
}

function chainObstacle(target: VertexPlan, inputs: number, isOnCycle: boolean): string | undefined {
  if (isOnCycle) return 'it lies on a cycle';
  if (inputs > 1) return 'it has more than one input';
  if (target.role !== 'sink') return undefined;
  const { sink } = target;
  if (sink.kind === 'blackhole' || sink.kind === 'serve' || (sink.kind === 'kafka' && !sink.access)) return undefined;
  return `it writes outside the step's transaction (only "kafka" without "brokers", "blackhole" and "serve" do not)`;
}

function checkConnected({ vertices, edges }: DraftGraph): void {
  const first = vertices[0]?.plan.name ?? '';
  const bothWays = edges.flatMap(({ plan }) => [plan, { from: plan.to, to: plan.from }]);
  const connected = new Shape(bothWays).downstream([first]);
  const apart = vertices.find(({ plan }) => !connected.has(plan.name));
  apart?.place.fail(`No edges connect "${apart.plan.name}" with "${first}". Join them, or make two pipelines.`);
}
