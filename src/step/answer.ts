import type { Question } from '../cluster/protocol.js';
import type { Json } from '../json.js';
import { StateStore } from '../state/store.js';
import { openWindowsOf } from '../window/look-up.js';
import type { OpenStep } from './open-step.js';
import { SourceInput } from './source-input.js';
import type { Surroundings } from './surroundings.js';

export async function answerQuestion(
  opened: OpenStep | undefined,
  { cache }: Surroundings,
  { vertex, question }: { vertex: string; question: Question },
): Promise<Json> {
  if (opened === undefined) throw new Error(`that partition of "${vertex}" is not running just now`);
  if (question.kind === 'source') {
    const { input } = opened.step;
    const source = input instanceof SourceInput ? input.source : undefined;
    if (source?.request === undefined) throw new Error(`"${vertex}" takes no requests just now`);
    return (await source.request(question.body)) as Json;
  }
  if (question.kind === 'sink') {
    const sink = opened.step.stages.find(({ id }) => id.vertex === vertex)?.sink;
    if (sink?.request === undefined) throw new Error(`"${vertex}" takes no requests`);
    return (await sink.request(question.body)) as Json;
  }
  // A store of its own sees only what is committed.
  const store = new StateStore(opened.claim.restored(vertex).state, cache);
  try {
    return question.kind === 'windows' ? openWindowsOf(store, question) : (store.get(question.key) ?? null);
  } finally {
    store.close();
  }
}
