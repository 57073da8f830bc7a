import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { planOf, TopologyError } from '../../src/topology/load.js';
import { scratchFolder } from '../support/basics.js';

export const folder = scratchFolder();

export function write(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}
write('code.ts', '');

export const handler = './code.ts';
export const source = (name = 'in', given = { generator: {} }, more = {}) => ({ name, source: given, ...more });
export const map = (name = 'work', more = {}) => ({ name, udf: { handler }, ...more });
export const sink = (name = 'out', given = { blackhole: {} }, more = {}) => ({ name, sink: given, ...more });
export const edge = (from, to, more = {}) => ({ from, to, ...more });
export const reduce = (window = { fixed: { length: '1m' } }, groupBy = {}, more = {}) => ({
  name: 'work',
  udf: { handler, groupBy: { window, ...groupBy } },
  ...more,
});

/** Without `edges`, the vertices stand in a row, joined by edges with the fields of `each`. */
export function pipeline(vertices, { each, ...spec } = {}) {
  const edges = vertices.slice(1).map((vertex, index) => edge(vertices[index].name, vertex.name, each));
  return { metadata: { name: 'test' }, spec: { vertices, edges, ...spec } };
}
export const monoVertex = (spec) => ({ kind: 'MonoVertex', metadata: { name: 'test' }, spec });
export const withSource = (given, more) => pipeline([source('in', given, more), sink()]);
export const withVertex = (vertex, spec) => pipeline([source(), vertex, sink()], spec);
export const withSink = (given, more) => pipeline([source(), sink('out', given, more)]);

export const planFor = async (topology, variables = {}) => (await planOf(topology, folder, variables)).plan;
export const byName = (plan) => Object.fromEntries(plan.vertices.map((vertex) => [vertex.name, vertex]));

export async function problemsOf(loading) {
  try {
    await loading;
  } catch (error) {
    if (error instanceof TopologyError) return error.problems;
    throw error;
  }
  throw new Error('the topology was accepted');
}
