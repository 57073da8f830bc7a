import { createBirpc } from 'birpc';
import { systemClock, within } from '../../src/clock.js';
import type { HostApi, NodeApi, StartHost } from '../../src/cluster/protocol.js';
import { startWorker } from '../../src/entry.js';
import { asError } from '../../src/errors.js';
import type { NodeSettings } from '../../src/settings.js';
import { youngGenerationMb } from '../heap-growth.js';
import type { BufferOrder } from './storage.js';

export interface HostOrder extends BufferOrder {
  readonly settings: NodeSettings;
}

/** Beyond its grace, a thread gets this long to stop before it is ended: a handler may be blocking it. */
const STOP_LIMIT_MS = 12_000;

/**
 * Hosts run in worker threads, and never in the main one. So a handler that blocks or ends its thread cannot cost the
 * node its membership or its admin API.
 */
export function threadStarter(order: HostOrder): StartHost {
  return (node, onLost) => {
    const worker = startWorker(new URL('./host-thread.js', import.meta.url), {
      workerData: order,
      resourceLimits: { maxYoungGenerationSizeMb: youngGenerationMb() },
    });
    const host = createBirpc<HostApi, NodeApi>(node, {
      post: (data) => worker.postMessage(data),
      on: (listener) => worker.on('message', listener),
      eventNames: ['assign', 'observe', 'sideInput'],
      timeout: -1,
    });
    let stopping = false;
    let cause: Error | undefined;
    worker.on('error', (error) => (cause = asError(error)));
    worker.on('exit', (code) => {
      cause ??= new Error(`process.exit(${code}) was called in it`);
      host.$close(cause);
      if (!stopping) onLost(cause);
    });
    const unlessClosed = (sent: Promise<void>): void => void sent.catch(() => {});
    return {
      assign: (duty) => unlessClosed(host.assign(duty)),
      observe: (pending) => unlessClosed(host.observe(pending)),
      sideInput: (name, value) => unlessClosed(host.sideInput(name, value)),
      ask: (id, question) => host.ask(id, question),
      async stop(graceMs) {
        stopping = true;
        await within(
          systemClock,
          graceMs + STOP_LIMIT_MS,
          host.stop(graceMs).catch(() => {}),
        );
        await worker.terminate();
      },
    };
  };
}
