import { Hono } from 'hono';
import type { NodeService } from '../../actors/node-handle.js';
import { adminService } from '../admin/server.js';
import { listenerService } from '../listeners/service.js';
import type { Connections } from './connections.js';
import { sideInputs } from './side-inputs.js';

/** All that runs beside a node's partitions, in the order in which it starts. */
export function servicesOf(connections: Connections): NodeService[] {
  const routes = new Hono();
  return [
    sideInputs(connections),
    listenerService(connections),
    // Last, since it serves the routes that the others have added.
    adminService(connections, routes),
  ];
}
