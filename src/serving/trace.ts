/**
 * What ties messages to a served request. A trace is "<version> <depth> <sender> <ticket>", and a receipt's is
 * "<outcome> <copies> <vertex> <its input's trace>". Only an id can hold a space, and it comes last.
 */
import { HaltError } from '../errors.js';

const TRACE_VERSION = '1';
const NOBODY = '-';

export interface Ticket {
  readonly id: string;
  readonly traceId: string;
  readonly expiresAtMs: number;
  readonly watcher: string | undefined;
}

/** With 'served' a receipt's value is a result, and with 'failed' the error. */
export type Outcome = 'done' | 'served' | 'failed';

/** Says that a vertex has finished one message of a request. */
export interface Receipt extends Ticket {
  readonly outcome: Outcome;
  /** How many messages it sent on. */
  readonly copies: number;
  readonly vertex: string;
  /** How many edges the message had crossed. */
  readonly depth: number;
  readonly sender: string;
}

export function firstTrace(source: string, { id, traceId, expiresAtMs, watcher }: Ticket): string {
  return `${TRACE_VERSION} 0 ${source} ${expiresAtMs} ${traceId} ${watcher ?? NOBODY} ${id}`;
}

/** For the outputs that `vertex` makes of a message with this trace. */
export function nextTrace(trace: string, vertex: string): string {
  const depthStart = trace.indexOf(' ') + 1;
  checkVersion(trace.slice(0, depthStart - 1));
  const depthEnd = trace.indexOf(' ', depthStart);
  const depth = Number(trace.slice(depthStart, depthEnd));
  return `${TRACE_VERSION} ${depth + 1} ${vertex}${trace.slice(trace.indexOf(' ', depthEnd + 1))}`;
}

export function receiptTrace(trace: string, vertex: string, outcome: Outcome, copies: number): string {
  return `${outcome} ${copies} ${vertex} ${trace}`;
}

export function readReceipt(text: string): Receipt {
  const [outcome, copies, vertex, version, depth, sender, expiresAtMs, traceId, watcher, ...id] = text.split(' ');
  checkVersion(version);
  return {
    outcome: outcome as Outcome,
    copies: Number(copies),
    vertex: vertex!,
    depth: Number(depth),
    sender: sender!,
    expiresAtMs: Number(expiresAtMs),
    traceId: traceId!,
    watcher: watcher === NOBODY ? undefined : watcher,
    id: id.join(' '),
  };
}

function checkVersion(version: string | undefined): void {
  if (version === TRACE_VERSION) return;
  throw new HaltError(
    `A request's trace has format version ${version}, and this release reads version ${TRACE_VERSION}. ` +
      'Run the release that wrote it, or a later one.',
  );
}
