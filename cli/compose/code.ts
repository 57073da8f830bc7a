/** Starts users' code, whichever way it is hosted. */
import { UsageError } from '../../src/errors.js';
import { replicaOf } from '../../src/handlers/inline.js';
import { loadExport } from '../../src/handlers/load.js';
import type { ReplicaEnvironment } from '../../src/handlers/replica.js';
import type { SidecarEnvironment, SidecarRole } from '../../src/handlers/sidecar/index.js';
import { startHandlerReplica, startIsolatedReducer } from '../../src/handlers/start.js';
import type { NodeSettings } from '../../src/settings.js';
import type { Parts, RunningReducer } from '../../src/step/surroundings.js';
import { codeOf } from '../../src/step/wiring.js';
import type { ContainerCode, Plan, VertexPlan } from '../../src/topology/plan.js';
import type { ReduceCode } from '../../src/window/operator.js';
import type { Connections } from './connections.js';

export const sidecars = (): Promise<typeof import('../../src/handlers/sidecar/index.js')> =>
  import('../../src/handlers/sidecar/index.js');

export function sidecarEnvironment(environment: ReplicaEnvironment, { readSecret }: Connections): SidecarEnvironment {
  return { ...environment, readSecret };
}

/** A container that names only an image runs the command that the settings give for it. */
export function withCommand(code: ContainerCode, { images }: NodeSettings): ContainerCode {
  if (code.command.length > 0) return code;
  if (code.image !== undefined && Object.hasOwn(images, code.image)) return { ...code, command: images[code.image]! };
  throw new UsageError(
    `Millrace runs no images, and nothing stands in for ${JSON.stringify(code.image)}. Give the container a ` +
      '"command", use a "handler", or map the image to a command under "images" in the settings file.',
  );
}

/** Refuses a plan that could not start all of its containers, before anything is stored. */
export function checkContainers(plan: Plan, settings: NodeSettings): void {
  const ends = plan.vertices.flatMap((vertex) => {
    if (vertex.role !== 'source') return [];
    const end = vertex.source.kind === 'serving' ? vertex.source.store : vertex.source;
    return end.kind === 'code' ? [{ name: vertex.name, code: end.code }] : [];
  });
  const steps = plan.vertices.map((vertex) => ({ name: vertex.name, code: codeOf(vertex) }));
  for (const { name, code } of [...ends, ...steps, ...plan.sideInputs]) {
    try {
      if (code?.kind === 'container') withCommand(code, settings);
    } catch (error) {
      throw new UsageError(`"${name}": ${(error as Error).message}`);
    }
  }
}

export function replicaStarter(connections: Connections): Parts['startReplica'] {
  return async (vertex, environment) => {
    if (vertex.role === 'sink' && vertex.sink.kind === 'http') {
      const { startHttpSink } = await import('../../src/sinks/http.js');
      return startHttpSink(vertex.sink, connections.readSecret, environment.clock);
    }
    const code = codeOf(vertex);
    switch (code?.kind) {
      case 'handler':
        return startHandlerReplica(code, vertex.role === 'sink' ? 'sink' : 'map', environment);
      case 'builtin': {
        const { builtinMap } = await import('../../src/builtins/maps.js');
        const role = vertex.role === 'source' ? 'transformer' : 'map';
        return replicaOf(builtinMap(role, code, { ...environment, count: environment.tally }), 'map');
      }
      case 'container': {
        const { startSidecarReplica } = await sidecars();
        const program = withCommand(code, connections.settings);
        return startSidecarReplica(program, sidecarRole(vertex), sidecarEnvironment(environment, connections));
      }
      case undefined:
        throw new UsageError(`The sink of "${vertex.name}" is not supported.`);
    }
  };
}

function sidecarRole(vertex: VertexPlan): SidecarRole {
  if (vertex.role === 'sink') return vertex.purpose === 'primary' ? 'sink' : vertex.purpose;
  return vertex.role === 'source' ? 'transformer' : 'map';
}

export function reducerStarter(connections: Connections): Parts['startReducer'] {
  return async (vertex, environment) => {
    const { builtinReducer, createReduceOperator, reducerOf } = await import('../../src/window/operator.js');
    const running = (reducer: ReduceCode): RunningReducer => ({
      createOperator: (options) => createReduceOperator({ ...options, reducer }),
      stop: async () => (reducer.kind === 'replay' ? reducer.reducer.stop() : undefined),
    });
    const { code, window } = vertex;
    if (code.kind === 'builtin') return running(builtinReducer(vertex));
    if (code.kind === 'handler') {
      if (code.isolation === 'inline') return running(reducerOf(vertex, await loadExport(code)));
      return running({ kind: 'replay', reducer: await startIsolatedReducer(code, environment) });
    }
    const program = withCommand(code, connections.settings);
    const { startSidecarAccumulator, startSidecarReducer } = await sidecars();
    const surroundings = sidecarEnvironment(environment, connections);
    if (window.kind === 'accumulator') return startSidecarAccumulator(program, vertex, surroundings);
    return running({ kind: 'replay', reducer: await startSidecarReducer(program, window, surroundings) });
  };
}
