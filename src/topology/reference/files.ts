import { topologyJsonSchema } from './json-schema.js';
import { topologyManual } from './manual.js';

/** What is made from the schema, by its path in the repository. */
export function referenceFiles(): Record<string, string> {
  return {
    'config/topology.schema.json': `${JSON.stringify(topologyJsonSchema(), null, 2)}\n`,
    'docs/topology.md': topologyManual(),
  };
}
