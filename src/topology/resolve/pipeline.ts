import { checkSchedule, checkTimezone } from '../../time/schedule.js';
import type { Place } from '../document/place.js';
import { suggest } from '../document/problems.js';
import type { ServingSourcePlan } from '../plan-ends.js';
import type { Plan, SideInputPlan } from '../plan.js';
import { withDefaults, type ValueOf } from '../schema/fields.js';
import * as schema from '../schema/kinds.js';
import { assemble } from './assemble.js';
import { ownCodeOf } from './code.js';
import { checkGraph, draftEdge } from './edges.js';
import { watermarkOf } from './time.js';
import { draftVertex, type GivenVertex } from './vertex.js';

type GivenPipeline = ValueOf<typeof schema.pipelineSpec>;
export type Body = Omit<Plan, 'name' | 'kind' | 'baseDir' | 'lifecycle'>;

export function pipelineOf(
  given: GivenPipeline,
  pipelineName: string,
  place: Place,
  serving?: ServingSourcePlan,
): Body {
  const around = {
    pipelineName,
    serving,
    ordered: given.ordered,
    limits: { given: given.limits, place: place.at('limits') },
  };
  const sideInputs = (given.sideInputs ?? []).map((side, index) => sideInputOf(side, place.at('sideInputs', index)));
  const sideInputNames = sideInputs.map(({ name }) => name);
  const names = given.vertices.map(({ name }) => name);
  allDistinct(sideInputNames, (index) => place.at('sideInputs', index, 'name'));
  const namesAreDistinct = allDistinct(names, (index) => place.at('vertices', index, 'name'));

  const watermark = watermarkOf(given.watermark, place.at('watermark'));
  const parts = given.vertices.map((vertex, index) => {
    checkInPipeline(vertex, sideInputNames, watermark.disabled, place.at('vertices', index));
    return draftVertex(vertex, around, place.at('vertices', index));
  });
  const edges = given.edges.map((edge, index) => draftEdge(edge, names, place.at('edges', index)));
  const graph = {
    vertices: parts.flatMap((part) => part?.vertices ?? []),
    edges: [...edges.flatMap((edge) => edge ?? []), ...parts.flatMap((part) => part?.edges ?? [])],
  };
  // With a piece missing, the rules for the whole would only repeat that in other words.
  if (namesAreDistinct && parts.every(Boolean) && edges.every(Boolean)) checkGraph(graph, place);
  if (serving && !given.vertices.some(({ source }) => source?.serving)) {
    place
      .at('vertices')
      .fail(
        'A ServingPipeline takes its requests from a "serving" source. Add a vertex with "source": {"serving": {}}.',
      );
  }

  const compression = (given.interStepBuffer?.compression?.type ?? 'none').toLowerCase() as Plan['compression'];
  return { ...assemble(graph), watermark, sideInputs, compression };
}

function allDistinct(names: readonly string[], placeOf: (index: number) => Place): boolean {
  const seen = new Set<string>();
  for (const [index, name] of names.entries()) {
    if (seen.has(name)) placeOf(index).fail(`The name "${name}" is used twice. Rename or remove one.`);
    seen.add(name);
  }
  return seen.size === names.length;
}

function checkInPipeline(
  vertex: GivenVertex,
  sideInputNames: readonly string[],
  lacksWatermarks: boolean,
  place: Place,
): void {
  const { sideInputs = [] } = vertex;
  allDistinct(sideInputs, (index) => place.at('sideInputs', index));
  for (const [index, name] of sideInputs.entries()) {
    if (sideInputNames.includes(name)) continue;
    const fix =
      sideInputNames.length > 0 ? suggest(name, sideInputNames) : `Declare it in the pipeline's "sideInputs".`;
    place.at('sideInputs', index).fail(`There is no side input "${name}". ${fix}`);
  }
  if (vertex.scale?.cron && !vertex.source)
    place.at('scale', 'cron').fail('Only a source scales on a schedule. Remove this.');
  if (vertex.udf?.groupBy && lacksWatermarks)
    place.note('Watermarks are disabled, so its windows close only at the end of input.');
}

function sideInputOf(given: ValueOf<typeof schema.sideInput>, place: Place): SideInputPlan {
  const { schedule, timezone } = withDefaults(schema.trigger, given.trigger);
  place.at('trigger', 'schedule').passes(() => checkSchedule(schedule));
  place.at('trigger', 'timezone').passes(() => checkTimezone(timezone));
  return { name: given.name, code: ownCodeOf(given, place), schedule, timezone };
}
