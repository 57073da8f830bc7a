import type { NodeHandle } from '../../actors/node-handle.js';
import type { RedisLink } from '../../src/serving/stores/redis.js';
import type { Routes } from './door.js';
import { guardedBy } from './exchange.js';
import { openApiDocument } from './openapi.js';
import { ServingDesk, type DeskOptions } from './serving-desk.js';

export async function servingRoutes(
  node: NodeHandle,
  options: Omit<DeskOptions, 'precondition'>,
  token: string | undefined,
): Promise<Routes> {
  const { store, idHeader } = options.source;
  let redis: RedisLink | undefined;
  if (store.kind === 'redis') {
    redis = new (await import('../../src/serving/stores/redis.js')).RedisLink(store.url, node.clock);
  }
  const desk = new ServingDesk(node, { ...options, precondition: redis?.check.bind(redis) });
  const guarded = guardedBy(token, ({ message, status, details }, id) => ({
    message,
    code: status,
    timestamp: new Date(node.clock.now()).toISOString(),
    id,
    ...details,
  }));
  const route = (name: 'sync' | 'async' | 'sse' | 'fetch' | 'status'): ReturnType<typeof guarded> =>
    guarded((exchange) => desk[name](exchange));
  const document = guarded((exchange) => exchange.json(200, openApiDocument(idHeader, token !== undefined)));
  return {
    addTo: (app) =>
      void app
        .post('/v1/process/sync', route('sync'))
        .post('/v1/process/async', route('async'))
        .on(['GET', 'POST'], '/v1/process/sse', route('sse'))
        .get('/v1/process/fetch', route('fetch'))
        .get('/v1/process/status', route('status'))
        .get('/openapi.json', document),
    close: () => redis?.close(),
  };
}
