import type { NodeService } from '../../actors/node-handle.js';
import { currentPlan } from '../../src/cluster/direction.js';
import { asError } from '../../src/errors.js';
import type { Connections } from '../compose/connections.js';
import { doorsOf } from './door.js';

/** Listens for the topology's HTTP and serving sources, and follows them from version to version. */
export function listenerService(connections: Connections): NodeService {
  return async (node) => {
    let plan = currentPlan(node.direction);
    let served = '[]';
    let close: (() => Promise<void>) | undefined;
    const follow = async (): Promise<void> => {
      const doors = doorsOf(plan);
      if (JSON.stringify(doors) === served) return;
      served = JSON.stringify(doors);
      await close?.();
      close = undefined;
      if (doors.length > 0) close = await (await import('./servers.js')).openServers(node, connections, doors);
    };
    let following = follow();
    await following;
    const unsubscribe = node.onView(() => {
      if (currentPlan(node.direction) === plan) return;
      plan = currentPlan(node.direction);
      following = following.then(follow).catch((error) => node.fail(asError(error)));
    });
    return async () => {
      unsubscribe();
      await following;
      await close?.();
    };
  };
}
