/** The sidecars that answer unary calls: side inputs and serving stores. */
import { status } from '@grpc/grpc-js';
import type { ContainerCode } from '../../topology/plan.js';
import { toBuffer } from './convert.js';
import { KINDS } from './host/kinds.js';
import type { SidecarEnvironment } from './host/program.js';
import type { Session } from './host/session.js';
import { Supervisor } from './host/supervisor.js';
import { type Method, METHODS } from './wire.js';

export interface SidecarSideInput {
  /** Null means that nothing is to be broadcast. */
  retrieve(): Promise<Buffer | null>;
  stop(): Promise<void>;
}

export interface SidecarStore {
  put(id: string, origin: string, payloads: readonly Buffer[]): Promise<void>;
  /** Empty for an id that the store does not know. */
  get(id: string): Promise<Buffer[]>;
  stop(): Promise<void>;
}

export async function startSidecarSideInput(
  code: ContainerCode,
  environment: SidecarEnvironment,
): Promise<SidecarSideInput> {
  const supervisor = await Supervisor.start(code, KINDS.sideInput, environment, (session) => session);
  return {
    async retrieve(): Promise<Buffer | null> {
      const { value, noBroadcast } = await call(supervisor, METHODS.retrieve, {});
      return noBroadcast ? null : toBuffer(value);
    },
    stop: () => supervisor.stop(),
  };
}

export async function startSidecarStore(code: ContainerCode, environment: SidecarEnvironment): Promise<SidecarStore> {
  const supervisor = await Supervisor.start(code, KINDS.store, environment, (session) => session);
  return {
    async put(id, origin, values): Promise<void> {
      const payloads = values.map((value) => ({ origin, value }));
      const { success } = await call(supervisor, METHODS.put, { id, payloads });
      if (!success) throw new Error(`The serving store sidecar did not store the results of ${JSON.stringify(id)}.`);
    },
    async get(id): Promise<Buffer[]> {
      try {
        const { payloads } = await call(supervisor, METHODS.get, { id });
        return payloads.map(({ value }) => toBuffer(value));
      } catch (error) {
        if ((error as { code?: status }).code === status.NOT_FOUND) return [];
        throw error;
      }
    },
    stop: () => supervisor.stop(),
  };
}

async function call<Response>(
  supervisor: Supervisor<Session>,
  method: Method<Response>,
  request: object,
): Promise<Response> {
  const session = await supervisor.ready();
  const response = await session.call(method, request);
  session.served = true;
  return response;
}
