import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { systemClock } from '../../src/clock.js';
import { startSidecarAccumulator } from '../../src/handlers/sidecar/index.js';
import { CacheBudget } from '../../src/state/budget.js';
import { StateStore } from '../../src/state/store.js';
import { MemoryState } from '../../test/support/memory-state.js';

/** Plays the step around a sidecar's accumulator. It calls `work` only when woken, so a lost wake-up shows. */
export class AccumulatorRig {
  disk = new MemoryState();
  durable = { snapshot: undefined, sent: [], read: 0, published: -Infinity };
  /** How many more results fit before the outlet closes. */
  room = Infinity;

  static async start(bench, args, inputs, more = {}) {
    const vertex = {
      name: 'sort',
      window: { kind: 'accumulator', timeoutMs: 5000 },
      keyed: true,
      allowedLatenessMs: 0,
      limits: { maxMessageBytes: 1 << 20 },
      retry: { steps: 20 },
      ...more,
    };
    const sidecar = await bench.keep(startSidecarAccumulator(bench.python(args), vertex, bench.environment()));
    const rig = Object.assign(new AccumulatorRig(), { sidecar, vertex, inputs });
    rig.restart();
    return rig;
  }

  /** Goes back to the last commit, as after a crash of the node. */
  restart() {
    this.operator?.stop();
    const { snapshot, sent, read, published } = this.durable;
    Object.assign(this, { sent: [...sent], read, accepted: read, published, woken: false, ended: false });
    this.store = new StateStore(this.disk, new CacheBudget(1 << 16));
    const { vertex, store } = this;
    const context = { vertex: 'sort', partition: 0 };
    this.operator = this.sidecar.createOperator({ vertex, store, outlet: this, context, clock: systemClock, snapshot });
  }

  commit() {
    const snapshot = JSON.parse(JSON.stringify(this.operator.snapshot()));
    this.disk.apply(this.store.takeChanges());
    this.store.committed();
    this.durable = { snapshot, sent: [...this.sent], read: this.read, published: this.published };
  }

  get open() {
    return this.room > 0;
  }
  result(message) {
    expect(message.stamp, 'the stamp of a result').to.be.at.least(this.published);
    this.room--;
    this.sent.push(message);
  }
  late(message) {
    this.sent.push(message);
  }
  finished() {
    this.read++;
  }
  wake() {
    this.woken = true;
  }

  /** Feeds inputs up to that count, and ends the input after the last if `ends`. The stamps are the watermark. */
  async runUntil(done, { upTo = this.inputs.length, ends = true, room = () => Infinity } = {}) {
    const { operator, inputs } = this;
    const advance = () => {
      const watermark = inputs[this.read - 1]?.stamp ?? -Infinity;
      const progress = operator.advance({ watermark, ended: ends && this.read === inputs.length, newestEventTime: 0 });
      expect(progress.watermark).to.be.at.least(this.published);
      Object.assign(this, { published: progress.watermark, ended: progress.ended });
    };
    for (const deadline = Date.now() + 50_000; !done(); await sleep(1)) {
      if (Date.now() > deadline) throw new Error(`stuck with ${this.read} read and ${this.sent.length} sent`);
      this.woken ||= !this.open;
      this.room = room();
      if (this.woken) {
        this.woken = false;
        operator.work();
      }
      for (advance(); !operator.full && this.accepted < upTo; advance())
        operator.accept(inputs[this.accepted++].copy());
      if (operator.windows.due) operator.windows.closeSome();
    }
  }

  async finish() {
    await this.runUntil(() => this.ended);
    this.commit();
    expect(this.disk.entries.size, 'what is left in the state').to.equal(0);
  }

  textsOf(keys) {
    return this.sent.filter((output) => output.keySet.id === keys.id).map((output) => output.text());
  }
}
