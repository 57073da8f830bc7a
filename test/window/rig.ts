import { setImmediate as turn } from 'node:timers/promises';
import { expect } from 'chai';
import { Envelope } from '../../src/message/envelope.js';
import { Keys } from '../../src/message/keys.js';
import { CacheBudget } from '../../src/state/budget.js';
import { StateStore } from '../../src/state/store.js';
import { createReduceOperator } from '../../src/window/operator.js';
import { silentLog } from '../support/basics.js';
import { MemoryState } from '../support/memory-state.js';

export const fixed = (lengthMs) => ({ kind: 'fixed', lengthMs });
export const sliding = (lengthMs, slideMs) => ({ kind: 'sliding', lengthMs, slideMs });
export const session = (timeoutMs) => ({ kind: 'session', timeoutMs });
export const accumulator = (timeoutMs) => ({ kind: 'accumulator', timeoutMs });

export function vertexOf(window, more = {}) {
  return {
    name: 'sums',
    window,
    keyed: true,
    allowedLatenessMs: 0,
    code: { kind: 'handler', path: 'sums.ts', exportName: 'default' },
    limits: { maxMessageBytes: 1 << 20 },
    retry: { steps: 2, intervalMs: 10, factor: 2, capMs: 100, jitter: 0 },
    ...more,
  };
}

export function messageOf({ id, time, keys = ['k'], stamp = -Infinity, value = JSON.stringify(id) }) {
  return Object.assign(Envelope.ofText(value, time), { keySet: Keys.of(keys), stamp });
}

/** Each lists a window's ids, changing what it is given in place. `trip(what)` is called last, and may throw. */
export const listers = {
  fold: (trip = () => {}) => ({
    kind: 'fold',
    reducer: {
      init: () => [],
      add: (ids, message) => (ids.push(message.json()), trip(message), ids),
      merge: (earlier, later) => (earlier.push(...later.splice(0)), trip('merge'), earlier),
      result(ids, window) {
        const value = { ...window, ids: ids.splice(0) };
        trip(window);
        return { value };
      },
    },
  }),
  accumulator: (trip = () => {}) => ({
    kind: 'accumulator',
    accumulator: {
      add(message, { state }) {
        const ids = state.get() ?? [];
        ids.push(message.json());
        state.set(ids);
        trip(message);
      },
      close(window, { state }) {
        const value = { ...window, ids: state.get() };
        state.delete();
        trip(window);
        return { value };
      },
    },
  }),
  replay: (trip = () => {}) => ({
    kind: 'replay',
    reducer: {
      reduce: async (windows) =>
        windows.map(({ window, messages }) => {
          const ids = [...messages()].map((message) => message.json());
          trip(window);
          return { keys: window.keys, value: { ...window, ids } };
        }),
    },
  }),
};

/** Plays the step around a reduce operator, and checks that its watermark neither falls nor overtakes a result. */
export class Rig {
  disk = new MemoryState();
  durable = { snapshot: undefined, sent: [], read: 0, published: -Infinity };
  open = true;
  halting = false;

  constructor(vertex, reducer, cacheBytes = 1 << 20) {
    Object.assign(this, { vertex, reducer, budget: new CacheBudget(cacheBytes) });
    this.restart();
  }

  /** Goes back to the last commit. */
  restart() {
    this.operator?.stop();
    this.store?.close();
    const { snapshot, sent, read, published } = this.durable;
    Object.assign(this, { sent: [...sent], read, accepted: read, published, timers: new Set(), flight: undefined });
    this.progress = { watermark: -Infinity, ended: false, newestEventTime: -Infinity };
    this.store = new StateStore(this.disk, this.budget);
    const after = (_delayMs, action) => (this.timers.add(action), () => this.timers.delete(action));
    this.operator = createReduceOperator({
      vertex: this.vertex,
      reducer: this.reducer,
      store: this.store,
      outlet: this,
      context: { vertex: 'sums', partition: 0, log: silentLog },
      clock: { after },
      random: () => 0.5,
      snapshot: snapshot && JSON.parse(snapshot),
    });
  }

  result(message) {
    if (message.stamp < this.published) expect.fail(`the watermark ${this.published} overtook ${message.stamp}`);
    this.sent.push({ kind: 'result', message });
  }
  late(message) {
    this.sent.push({ kind: 'late', message });
  }
  dropped(message) {
    this.sent.push({ kind: 'dropped', message });
  }
  failed(message, error, attempts) {
    if (this.halting) throw error;
    this.sent.push({ kind: 'failed', message, error, attempts });
  }
  finished() {
    this.read++;
  }
  wake() {}

  all(kind) {
    return this.sent.filter((it) => it.kind === kind);
  }

  values(kind = 'result') {
    return this.all(kind).map(({ message }) => message.json());
  }

  accept(event) {
    this.accepted++;
    this.operator.accept(event instanceof Envelope ? event : messageOf(event));
  }

  advance(change = {}) {
    const answer = this.operator.advance(Object.assign(this.progress, change));
    expect(answer.watermark, 'the outgoing watermark').to.be.at.least(this.published);
    this.published = answer.watermark;
    if (answer.ended) expect(this.operator.windows.openWindows, 'open at the end').to.equal(0);
    return answer;
  }

  fireTimers() {
    for (const action of [...this.timers]) if (this.timers.delete(action)) action();
  }

  /** Does all that can be done at this progress. */
  async settle(change) {
    for (;;) {
      this.fireTimers();
      this.operator.work();
      if (this.read === this.accepted) this.advance(change);
      if (this.operator.windows.due) this.operator.windows.closeSome();
      else if (this.operator.full) await turn();
      else return this.advance(change);
    }
  }

  end() {
    return this.settle({ ended: true });
  }

  cut() {
    const snapshot = JSON.stringify(this.operator.snapshot());
    const { read, published } = this;
    this.flight = { changes: this.store.takeChanges(), durable: { snapshot, sent: [...this.sent], read, published } };
  }

  land() {
    this.disk.apply(this.flight.changes);
    this.durable = this.flight.durable;
    this.flight = undefined;
    this.store.committed();
  }

  commit() {
    this.cut();
    this.land();
  }
}
