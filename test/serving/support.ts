import { Envelope } from '../../src/message/envelope.js';
import { firstTrace, nextTrace, receiptTrace } from '../../src/serving/trace.js';
import { Tracker } from '../../src/serving/tracker.js';
import { CacheBudget } from '../../src/state/budget.js';
import { StateStore } from '../../src/state/store.js';
import { systemClock } from '../../src/clock.js';
import { silentLog } from '../support/basics.js';
import { MemoryState } from '../support/memory-state.js';

export const HOUR_MS = 3_600_000;

/** A partition's surroundings: a state that outlives it, and a clock that can be set forward. */
export class Partition {
  committed = new MemoryState();
  aheadMs = 0;
  clock = { ...systemClock, now: () => Date.now() + this.aheadMs };

  context(position?) {
    const { signal } = new AbortController();
    return { pipeline: 'p', vertex: 'in', partition: 0, position, clock: this.clock, log: silentLog, signal };
  }

  openState() {
    return (this.state = new StateStore(this.committed, new CacheBudget(2 ** 20)));
  }

  commitState() {
    this.committed.apply(this.state.takeChanges());
    this.state.committed();
  }

  keys(prefix) {
    return this.state.scan(`${prefix}/`, `${prefix}0`, 1e6);
  }
}

export class TrackerRig extends Partition {
  private requests = 0;

  constructor(private readonly store?) {
    super();
    this.restart();
  }

  restart() {
    this.tracker = new Tracker(this.context(), this.openState(), this.store);
  }

  trace(id, { watcher = undefined, lifeMs = HOUR_MS } = {}) {
    return firstTrace('in', { id, traceId: `t${this.requests++}`, expiresAtMs: this.clock.now() + lifeMs, watcher });
  }

  /** The receipts of a request whose source sends each result straight to a sink. */
  receipts(trace, results) {
    const served = results.map((result) => receipt(nextTrace(trace, 'in'), 'out', 'served', 0, result));
    return [receipt(trace, 'in', 'done', results.length), ...served];
  }

  write(receipts) {
    for (const message of receipts) this.tracker.write(message);
  }

  async commit() {
    await this.tracker.cut().flush?.();
    this.commitState();
  }

  /** The request's snapshot with all of its bytes, or null. */
  async look(id) {
    const stretches = [];
    for (let fromByte = 0; ; fromByte += stretches.at(-1).length) {
      const snapshot = await this.tracker.request({ ask: 'results', id, fromByte });
      if (snapshot === null || snapshot.state === 'lost') return snapshot;
      if (snapshot.bytes === '') return { ...snapshot, bytes: Buffer.concat(stretches) };
      stretches.push(Buffer.from(snapshot.bytes, 'base64'));
    }
  }
}

export function receipt(trace, vertex, outcome, copies, value = '') {
  const bytes = Buffer.from(value);
  const message = Envelope.ofBytes(bytes, 0, bytes.length, 1);
  message.baggage = { metadata: null, trace: receiptTrace(trace, vertex, outcome, copies) };
  return message;
}
