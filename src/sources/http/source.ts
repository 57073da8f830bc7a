import type { StateStore } from '../../state/store.js';
import type { HttpSourcePlan } from '../../topology/plan-ends.js';
import type { SourceVertex } from '../../topology/plan.js';
import { fieldReader } from '../fields/reader.js';
import type { Source, SourceContext } from '../port.js';
import { Inbox } from './inbox.js';

export async function openHttpSource(
  vertex: SourceVertex,
  source: HttpSourcePlan,
  context: SourceContext,
  store: StateStore,
): Promise<Source> {
  return new Inbox(context, store, { keepMs: source.dedupeWindowMs, readFields: await fieldReader(vertex) });
}
