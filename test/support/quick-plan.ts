import { fileURLToPath } from 'node:url';
import { Place } from '../../src/topology/document/place.js';
import { resolveTopology } from '../../src/topology/resolve/topology.js';

/** A file that exists, for a handler that a node in memory is given as a function. */
export const handler = fileURLToPath(import.meta.url);

/** The plan of a pipeline's spec under the rules for graphs, but without the schema, which costs most of a load. */
export function quickPlan(spec) {
  const report = { baseDir: '/', findings: [], notes: [], lateChecks: [] };
  const plan = resolveTopology({ metadata: { name: 'test' }, spec }, new Place(report));
  if (report.findings.length > 0) throw new Error(JSON.stringify(report.findings));
  return plan;
}

const windowOf = (ids, { keys, start, end }) => ({ value: { keys, start, end, ids } });

/** The code for a kind of window whose results list the `id` of each message. */
export function lister(kind) {
  if (kind === 'accumulator') {
    return {
      add: (message, { state }) => void state.set([...(state.get() ?? []), message.json().id]),
      close: (window, { state }) => windowOf(state.get(), window),
    };
  }
  return {
    init: () => [],
    add: (ids, message) => [...ids, message.json().id],
    merge: (earlier, later) => [...earlier, ...later],
    result: windowOf,
  };
}
