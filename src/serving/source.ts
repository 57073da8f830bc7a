import { fieldReader } from '../sources/fields/reader.js';
import { Inbox } from '../sources/http/inbox.js';
import type { Source, SourceContext } from '../sources/port.js';
import type { StateStore } from '../state/store.js';
import type { ServingSourcePlan } from '../topology/plan-ends.js';
import type { SourceVertex } from '../topology/plan.js';
import { firstTrace } from './trace.js';

export async function openServingSource(
  vertex: SourceVertex,
  source: ServingSourcePlan,
  context: SourceContext,
  store: StateStore,
): Promise<Source> {
  return new Inbox(context, store, {
    keepMs: source.ttlMs,
    readFields: await fieldReader(vertex),
    traceOf: ({ id, traceId, watcher }, expiresAtMs) => firstTrace(vertex.name, { id, traceId, watcher, expiresAtMs }),
  });
}
