import type { HttpSourcePlan, ServingSourcePlan } from '../../src/topology/plan-ends.js';
import type { Plan } from '../../src/topology/plan.js';
import type { App } from './exchange.js';

/** All that a listener needs to know of one source. */
export interface Door {
  readonly vertex: string;
  readonly source: HttpSourcePlan | ServingSourcePlan;
  readonly maxMessageBytes: number;
  readonly refuseUnreadable: boolean;
}

export interface Routes {
  addTo(app: App): void;
  close?(): void;
}

export function doorsOf({ vertices, edges }: Plan): Door[] {
  return vertices.flatMap((vertex) => {
    if (vertex.role !== 'source' || (vertex.source.kind !== 'http' && vertex.source.kind !== 'serving')) return [];
    return {
      vertex: vertex.name,
      source: vertex.source,
      maxMessageBytes: vertex.limits.maxMessageBytes,
      refuseUnreadable: !edges.some(({ from, carries }) => from === vertex.name && carries === 'failed'),
    };
  });
}
