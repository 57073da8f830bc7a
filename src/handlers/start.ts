import type { HandlerCode } from '../topology/plan.js';
import { type HandlerRole, replicaOf } from './inline.js';
import { handlerName, loadExport } from './load.js';
import type { Replica, ReplicaEnvironment } from './replica.js';

export { replicaOf };

export async function startHandlerReplica(
  code: HandlerCode,
  role: HandlerRole,
  environment: ReplicaEnvironment,
): Promise<Replica> {
  environment.signal.throwIfAborted();
  if (code.isolation !== 'inline') throw new Error(`isolation "${code.isolation}" is not available`);
  return replicaOf(await loadExport(code), role, handlerName(code));
}
