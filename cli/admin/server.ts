import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import type { NodeHandle, NodeService } from '../../actors/node-handle.js';
import { UsageError } from '../../src/errors.js';
import type { NodeSettings } from '../../src/settings.js';
import type { Connections } from '../compose/connections.js';
import { adminGuard } from './guard.js';

const PORTS_TO_TRY = 100;
/** With Node's 5 s, a busy host may close a connection just as a client that polls sends its next request. */
const KEEP_ALIVE_MS = 75_000;
const MAX_BODY_BYTES = 8 * 1024 * 1024;

/** Serves the routes that the services before it have added. A `UsageError` that one throws is a 400. */
export function adminService({ settings, readSecret }: Connections, routes: Hono): NodeService {
  return async (node) => {
    const { admin, adminToken } = settings;
    if (admin === 'off') return;
    const app = new Hono()
      .use(adminGuard(admin.host, adminToken && readSecret(adminToken)))
      .use(
        bodyLimit({
          maxSize: MAX_BODY_BYTES,
          onError: (c) => c.json({ error: `The limit is ${MAX_BODY_BYTES} bytes.` }, 413),
        }),
      )
      .route('/', healthRoutes(node))
      .route('/', routes)
      .notFound((c) => c.json({ error: 'There is no such route.' }, 404))
      .onError((error, c) => c.json({ error: error.message }, error instanceof UsageError ? 400 : 503));
    const answer = getRequestListener(app.fetch, { overrideGlobalObjects: false });
    const server = createServer((request, response) => void answer(request, response));
    server.keepAliveTimeout = KEEP_ALIVE_MS;
    await listen(server, admin);
    node.admin = `${admin.host.includes(':') ? `[${admin.host}]` : admin.host}:${(server.address() as AddressInfo).port}`;
    return () => {
      server.close();
      server.closeAllConnections();
    };
  };
}

function healthRoutes(node: NodeHandle): Hono {
  return new Hono()
    .get('/api/v1/status', (c) => c.json(node.status()))
    .get('/livez', (c) => c.body(null, 204))
    .get('/readyz', (c) => {
      const { nodes, vertices } = node.status();
      const own = vertices.flatMap(({ partitions }) => partitions).filter((it) => it.node === node.nodeId);
      const ready = nodes.length > 0 && own.every(({ phase }) => phase !== 'starting');
      return ready ? c.body(null, 204) : c.json({ error: 'The node is still joining or restoring.' }, 503);
    });
}

async function listen(
  server: Server,
  { host, port, searchPort }: Exclude<NodeSettings['admin'], 'off'>,
): Promise<void> {
  for (let tried = 0; ; tried++) {
    try {
      await once(server.listen(port + tried, host), 'listening');
      return;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'EADDRINUSE' && searchPort && tried < PORTS_TO_TRY) continue;
      throw new UsageError(`The admin API cannot listen on ${host}:${port} (${code}). Choose another with --admin.`);
    }
  }
}
