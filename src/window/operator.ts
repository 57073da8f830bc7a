import { HaltError } from '../errors.js';
import type { Json } from '../json.js';
import type { Operator } from '../step/operator.js';
import type { ReduceVertex } from '../topology/plan.js';
import { Accumulation } from './accumulation.js';
import { Agenda } from './agenda.js';
import { AlignedWindows } from './aligned.js';
import { Archive } from './archive.js';
import { FoldCloser, FoldSummer } from './fold.js';
import { Ledger, TABLES } from './ledger.js';
import type { ReduceEnvironment } from './parts.js';
import type { ReduceCode } from './reducers.js';
import { ReplayCloser } from './replay.js';
import { Results } from './results.js';
import { SealedSessions } from './sealed-sessions.js';
import { SessionWindows } from './sessions.js';
import { Spans } from './spans.js';
import { Windower } from './windower.js';

export { builtinReducer } from './builtins.js';
export { type ReduceCode, reducerOf } from './reducers.js';

export interface ReduceOptions extends ReduceEnvironment {
  readonly reducer: ReduceCode;
  readonly snapshot: Json | undefined;
}

/** Puts together the reduce that the vertex's window and code call for. */
export function createReduceOperator(options: ReduceOptions): Operator {
  const { vertex, reducer: code, store } = options;
  const { window } = vertex;
  const ledger = new Ledger(vertex.name, shapeOf(vertex, code), options.snapshot);
  const results = new Results(options, ledger);
  const agenda = new Agenda(store, ledger, TABLES.windows);
  // Both sweep for every kind of reduce, since the vertex may have been of another kind before.
  const archive = new Archive(store, ledger);
  const sealed = new SealedSessions(store, ledger);
  const common = { ledger, results, sweepers: [archive, sealed] };

  if (window.kind === 'accumulator' && code.kind === 'accumulator') {
    const inputs = new Agenda(store, ledger, TABLES.retainedInputs);
    const both = new Accumulation(code.accumulator, window.timeoutMs, options, ledger, agenda, inputs, results);
    return new Windower(options, { ...common, agendas: [inputs, agenda], placer: both, closer: both });
  }
  if (window.kind === 'accumulator' || code.kind === 'accumulator') {
    throw new HaltError(
      `vertex "${vertex.name}": an accumulator window needs an accumulator that runs inline, and no other window takes one`,
    );
  }

  const summer = code.kind === 'fold' ? new FoldSummer(code.reducer, options) : archive;
  const windows =
    window.kind === 'session'
      ? new SessionWindows(window.timeoutMs, agenda, ledger, summer, new Spans(store), sealed)
      : new AlignedWindows(
          window.lengthMs,
          'slideMs' in window ? window.slideMs : window.lengthMs,
          agenda,
          ledger,
          summer,
        );
  const closer =
    code.kind === 'fold'
      ? new FoldCloser(code.reducer, options, ledger, agenda, windows, results)
      : new ReplayCloser(code.reducer, options, ledger, agenda, windows, results, archive);
  return new Windower(options, { ...common, agendas: [agenda], placer: windows, closer });
}

/** Stored in checkpoints and compared, so a change of wording is a change of format. */
function shapeOf({ window, keyed, code }: ReduceVertex, { kind }: ReduceCode): string {
  const size = 'timeoutMs' in window ? `timeout ${window.timeoutMs} ms` : `length ${window.lengthMs} ms`;
  const slide = window.kind === 'sliding' ? `, slide ${window.slideMs} ms` : '';
  const handler = kind === 'replay' ? 'kept messages' : 'inline handler';
  const content = code.kind === 'builtin' ? `built-in ${code.name} ${code.kwargs.field ?? ''}`.trim() : handler;
  return `${window.kind}, ${size}${slide}, ${keyed ? 'keyed' : 'not keyed'}, ${content}`;
}
