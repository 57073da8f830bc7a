import type { NodeService } from '../../actors/node-handle.js';
import { adminService } from '../admin/server.js';
import type { Connections } from './connections.js';

/** All that runs beside a node's partitions, in the order in which it starts. */
export function servicesOf(connections: Connections): NodeService[] {
  return [adminService(connections)];
}
