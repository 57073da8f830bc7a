import { Envelope, NO_TIME } from '../../src/message/envelope.js';
import { CacheBudget } from '../../src/state/budget.js';
import { StateStore } from '../../src/state/store.js';
import { DirectOperator } from '../../src/step/direct-operator.js';
import { USUAL_PORTIONS } from '../../src/step/portions.js';
import { Router } from '../../src/step/router.js';
import { Stage } from '../../src/step/stage.js';
import { Step } from '../../src/step/step.js';
import { MemoryState } from '../support/memory-state.js';

/** A step of one sink vertex with `backlog` empty messages waiting, each of which it hands to `deliver`. */
export function sinkStep({ backlog, deliver, clock, pressure, partition = 0, sink, portions = USUAL_PORTIONS }) {
  const id = { vertex: 'v', partition };
  const stage = new Stage({
    vertex: { name: 'v', role: 'sink', cycle: [], limits: {} },
    id,
    sink,
    router: new Router({ edges: [] }, id, {}),
    store: new StateStore(new MemoryState(), new CacheBudget(2 ** 20)),
    createOperator: (outlet) => new DirectOperator(outlet, deliver),
  });
  const input = {
    backlog,
    progress: { watermark: NO_TIME, newestEventTime: NO_TIME, ended: false },
    signals: { run: 1, idle: false, probe: null },
    next: () => (input.backlog > 0 ? (input.backlog--, Envelope.ofText('', 0)) : undefined),
    finishTo: () => false,
    cut: () => ({ stored: {} }),
    figures: () => ({}),
  };
  return new Step({ input, stages: [stage], topologyVersion: 1, portions, pressure, clock });
}
