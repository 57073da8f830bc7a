import type { Reducer } from '../handlers/api.js';
import type { Json } from '../json.js';
import type { Envelope } from '../message/envelope.js';
import { cloneJson } from '../state/clone.js';
import type { Agenda } from './agenda.js';
import { Attempts } from './attempts.js';
import type { Ledger } from './ledger.js';
import { type Closer, type ReduceEnvironment, ReducerError, SLICE, type Summer, type Windows } from './parts.js';
import type { Results } from './results.js';

/** The reducer only ever sees copies, so one that changes a sum and then throws has spoilt nothing. */
function lend(sum: Json): Json {
  return typeof sum === 'object' ? cloneJson(sum) : sum;
}

export class FoldSummer implements Summer {
  private readonly maxBytes: number;

  constructor(
    private readonly reducer: Reducer,
    private readonly environment: ReduceEnvironment,
  ) {
    this.maxBytes = environment.vertex.limits.maxMessageBytes;
  }

  add(sum: Json | undefined, message: Envelope): Json {
    try {
      // The first sum is copied too, since `init` may answer with the same object each time.
      const before = sum === undefined ? this.keep(this.reducer.init()) : lend(sum);
      return this.keep(this.reducer.add(before, message, this.environment.context));
    } catch (cause) {
      throw new ReducerError('add failed', { cause });
    }
  }

  merge(earlier: Json, later: Json): Json {
    try {
      return this.keep(this.reducer.merge!(lend(earlier), lend(later)));
    } catch (cause) {
      throw new ReducerError('merge failed', { cause });
    }
  }

  private keep(sum: unknown): Json {
    return Number.isSafeInteger(sum) && !Object.is(sum, -0) ? (sum as number) : cloneJson(sum, this.maxBytes);
  }
}

export class FoldCloser implements Closer {
  readonly slow = false;
  private readonly attempts: Attempts;

  constructor(
    private readonly reducer: Reducer,
    private readonly environment: ReduceEnvironment,
    private readonly ledger: Ledger,
    private readonly agenda: Agenda,
    private readonly windows: Windows,
    private readonly results: Results,
  ) {
    this.attempts = new Attempts(environment);
  }

  get hold(): number {
    return this.agenda.firstTime - 1;
  }

  get waiting(): boolean {
    return this.attempts.waiting;
  }

  closeSome(): void {
    const through = this.ledger.dueThrough;
    for (let count = 0; count < SLICE && !this.attempts.waiting && this.agenda.hasDue(through); count++) {
      this.closeFirst();
      if (!this.environment.outlet.open) return;
    }
  }

  stop(): void {
    this.attempts.stop();
  }

  private closeFirst(): void {
    const slot = this.agenda.first();
    const { keys, time: end } = slot;
    const start = this.windows.startOf(slot);
    const sum = this.windows.sumOf(slot);
    let results: Envelope[];
    try {
      const outputs = this.reducer.result(lend(sum), { keys: keys.list, start, end }, this.environment.context);
      results = this.results.ofWindow(outputs, keys, end);
    } catch (thrown) {
      const failure = this.attempts.failed(thrown);
      if (failure === undefined) return;
      this.results.failedWindow({ keys: keys.list, start, end }, keys, { sum }, failure);
      return this.windows.remove(slot);
    }
    this.attempts.succeeded();
    this.results.send(results);
    this.windows.remove(slot);
  }
}
