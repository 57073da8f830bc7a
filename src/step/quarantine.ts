/** In quarantine a partition's handlers take one message at a time, each in a child process that it has to itself. */
import type { Envelope } from '../message/envelope.js';
import type { VertexPlan } from '../topology/plan.js';
import { codeOf } from './wiring.js';

/** Whatever the retry strategy says: one death, or two, may have come from outside. */
const DEATHS_TO_CONVICT = 3;

/** Whether the vertex has code that can end the node's process, and that could run in another. */
export function canQuarantine(vertex: VertexPlan): boolean {
  const code = codeOf(vertex);
  // An inline reducer's stored sums mean nothing to one that runs apart.
  return vertex.role !== 'reduce' && code?.kind === 'handler' && code.isolation !== 'process';
}

export function quarantined(vertex: VertexPlan): VertexPlan {
  const handler = codeOf(vertex);
  if (handler?.kind !== 'handler') return vertex;
  const code = { ...handler, isolation: 'process' as const };
  const order = 'partition';
  if (vertex.role === 'source') return { ...vertex, order, transformer: code };
  if (vertex.role === 'sink') return { ...vertex, order, sink: { kind: 'code', code } };
  return { ...vertex, order, code };
}

/** Hears that the child has died with this message alone in it. Answers with an error once that is proof enough. */
export type Verdict = (message: Envelope, loss: Error) => Error | undefined;

export function newVerdict(): Verdict {
  let suspect: Envelope | undefined;
  let deaths = 0;
  return (message, loss) => {
    deaths = message === suspect ? deaths + 1 : 1;
    suspect = message;
    if (deaths < DEATHS_TO_CONVICT) return undefined;
    return new Error(`the message killed the process ${deaths} times, alone in it: ${loss.message}`, { cause: loss });
  };
}
