import { Hono } from 'hono';
import type { NodeService } from '../../actors/node-handle.js';
import { rolloutService } from '../../actors/rollout.js';
import type { Versions } from '../../src/versions/versions.js';
import { dashboardService } from '../admin/dashboard.js';
import { dataService } from '../admin/data.js';
import { scalingService } from '../admin/scaling.js';
import { adminService } from '../admin/server.js';
import { versionRoutes } from '../admin/version-routes.js';
import { listenerService } from '../listeners/service.js';
import type { Connections } from './connections.js';
import { sideInputs } from './side-inputs.js';

/** All that runs beside a node's partitions, in the order in which it starts. */
export function servicesOf(connections: Connections, versions: Versions): NodeService[] {
  const routes = new Hono();
  return [
    // First, since it says which plan is in force.
    rolloutService(versions),
    versionRoutes(versions, routes),
    scalingService(routes),
    sideInputs(connections),
    listenerService(connections),
    dataService(connections, routes),
    dashboardService(connections, routes),
    // Last, since it serves the routes that the others have added.
    adminService(connections, routes),
  ];
}
