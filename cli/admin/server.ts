import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { NodeService } from '../../actors/node-handle.js';
import { UsageError } from '../../src/errors.js';
import type { NodeSettings } from '../../src/settings.js';
import type { Connections } from '../compose/connections.js';

const PORTS_TO_TRY = 100;

export function adminService({ settings: { admin } }: Connections): NodeService {
  return async (node) => {
    if (admin === 'off') return;
    const server = createServer((request, response) => {
      const found = request.method === 'GET' && request.url === '/api/v1/status';
      response.writeHead(found ? 200 : 404, { 'content-type': 'application/json' });
      response.end(JSON.stringify(found ? node.status() : { error: 'There is no such route.' }));
    });
    await listen(server, admin);
    node.admin = `${admin.host}:${(server.address() as AddressInfo).port}`;
    return () => {
      server.close();
      server.closeAllConnections();
    };
  };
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
