import type { Hono } from 'hono';
import { spawnAutoscaler } from '../../actors/autoscaler.js';
import type { NodeService } from '../../actors/node-handle.js';
import { UsageError } from '../../src/errors.js';

/** The autoscaler, and the routes through which a person or an outside scaler does its job. */
export function scalingService(routes: Hono): NodeService {
  return async (node) => {
    const autoscaler = spawnAutoscaler(node);
    routes.post('/api/v1/scale', async (c) => {
      const body = (await c.req.json().catch(() => null)) as { vertex?: unknown; replicas?: unknown } | null;
      if (typeof body?.vertex !== 'string' || typeof body.replicas !== 'number') {
        throw new UsageError('The body must be JSON such as {"vertex": "enrich", "replicas": 4}.');
      }
      return c.json(await autoscaler.scale(body.vertex, body.replicas));
    });
    routes.get('/metrics', async (c) => {
      const { scrape } = await import('../../src/metrics/scrape.js');
      const { nodeId, leads, direction, view } = node;
      const scene = { nodeId, leads, direction, view, scaler: autoscaler.scaler, nowMs: node.clock.now() };
      const { text, contentType } = await scrape(scene);
      return c.body(text, 200, { 'content-type': contentType });
    });
    return () => autoscaler.stop();
  };
}
