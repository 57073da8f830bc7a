import type { HandlerCode } from '../topology/plan.js';
import { type HandlerRole, replicaOf } from './inline.js';
import { handlerName, loadExport } from './load.js';
import type { Replica, ReplayReducer, ReplicaEnvironment } from './replica.js';

export async function startHandlerReplica(
  code: HandlerCode,
  role: HandlerRole,
  environment: ReplicaEnvironment,
): Promise<Replica> {
  if (code.isolation === 'inline') return replicaOf(await loadExport(code), role, handlerName(code));
  return (await import('./isolated/replicas.js')).startReplica(code, role, environment);
}

/** Folds a `Reducer` in the process that `code` asks for, or else in a thread. Results default to their window's keys. */
export async function startIsolatedReducer(code: HandlerCode, environment: ReplicaEnvironment): Promise<ReplayReducer> {
  return (await import('./isolated/replicas.js')).startReducer(code, environment);
}
