import { HaltError } from '../../errors.js';
import type { HandlerCode } from '../../topology/plan.js';
import type { StatelessContext } from '../api.js';
import type { ReplicaEnvironment } from '../replica.js';
import { Connection } from './connection.js';
import type { ServiceRole } from './service.js';

export interface RunningService<Request, Answer> {
  ask(request: Request): Promise<Answer>;
  stop(): Promise<void>;
}

/** What a handler sees that runs for no single message. */
export function serviceContext(code: HandlerCode, environment: ReplicaEnvironment): StatelessContext {
  const { vertex, replica, log, signal, sideInputs, sideInputNames } = environment;
  const sideInput = (name: string): Buffer => {
    const value = sideInputNames.includes(name) ? sideInputs.get(name) : undefined;
    if (value !== undefined) return value;
    throw new HaltError(`The side input ${JSON.stringify(name)} is not among the vertex's "sideInputs". List it there`);
  };
  return { vertex, partition: replica, config: structuredClone(code.config), log, signal, sideInput };
}

/** One life of a guest: once it has died, every request fails. */
export function startServiceGuest<Request, Answer>(
  code: HandlerCode,
  role: ServiceRole,
  environment: ReplicaEnvironment,
): RunningService<Request, Answer> {
  const connection = new Connection(code, role, environment);
  const context = serviceContext(code, environment);
  connection.ready.catch(() => {});
  return {
    async ask(request) {
      await connection.ready;
      return (await connection.call({ kind: 'request', request }, context)).answer as Answer;
    },
    stop: () => connection.stop(),
  };
}
