/** A user's own store, as a handler or a sidecar. */
import type { Clock } from '../../clock.js';
import { HaltError } from '../../errors.js';
import { handlerName, loadExport } from '../../handlers/load.js';
import type { ReplicaEnvironment } from '../../handlers/replica.js';
import type { SidecarStore } from '../../handlers/sidecar/services.js';
import type { HandlerCode } from '../../topology/plan.js';
import type { ServingStore } from './api.js';
import { readerOf, within, type Completed, type ResultStore } from './port.js';

const ANSWER_MS = 10_000;
const PUTS_AT_ONCE = 64;

interface OwnStore {
  put(request: Completed): Promise<unknown>;
  get(id: string): Promise<Buffer[]>;
  close(): Promise<void>;
}

export async function handlerStore(
  code: HandlerCode,
  { clock, log, signal }: ReplicaEnvironment,
): Promise<ResultStore> {
  const store = (await loadExport(code)) as ServingStore | undefined;
  if (typeof store?.put !== 'function' || typeof store.get !== 'function') {
    throw new HaltError(`The store ${handlerName(code)} must be an object with the functions "put" and "get".`);
  }
  const context = { config: structuredClone(code.config), log, signal };
  return storeOf(clock, {
    async put({ id, results, expiresAtMs }) {
      // Copies, since a result shares its memory with others.
      await store.put(
        id,
        results.map((result) => Buffer.from(result)),
        { ...context, expiresAt: expiresAtMs },
      );
    },
    get: async (id) => ((await store.get(id, context)) ?? []).map((result) => Buffer.from(result)),
    close: () => Promise.resolve(),
  });
}

export function sidecarStore(sidecar: SidecarStore, { clock, pipeline }: ReplicaEnvironment): ResultStore {
  return storeOf(clock, {
    put: ({ id, results }) => sidecar.put(id, pipeline, results),
    get: (id) => sidecar.get(id),
    close: () => sidecar.stop(),
  });
}

function storeOf(clock: Clock, own: OwnStore): ResultStore {
  const bounded = <Answer>(answer: Promise<Answer>): Promise<Answer> => within(clock, ANSWER_MS, 'The store', answer);
  return {
    async save(_begun, completed): Promise<void> {
      const withResults = completed.filter(({ results }) => results.length > 0);
      for (let start = 0; start < withResults.length; start += PUTS_AT_ONCE) {
        await bounded(Promise.all(withResults.slice(start, start + PUTS_AT_ONCE).map((request) => own.put(request))));
      }
    },
    read: readerOf((id) => bounded(own.get(id))),
    close: () => own.close(),
  };
}
