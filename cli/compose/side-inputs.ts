import type { NodeService } from '../../actors/node-handle.js';
import { sideInputService } from '../../actors/side-inputs.js';
import { SideInputCopy } from '../../src/handlers/side-input-values.js';
import { Producer, type StartSidecar } from '../../src/side-input/producer.js';
import { sidecarEnvironment, sidecars, withCommand } from './code.js';
import type { Connections } from './connections.js';

export function sideInputs(connections: Connections): NodeService {
  const { settings } = connections;
  const startSidecar: StartSidecar = async (code, environment) =>
    (await sidecars()).startSidecarSideInput(withCommand(code, settings), sidecarEnvironment(environment, connections));
  return sideInputService({
    toEnd: settings.toEnd,
    producerOf({ name, code }, plan, { clock, log }) {
      const environment = {
        pipeline: plan.name,
        vertex: name,
        replica: 0,
        dataDir: settings.dataDir,
        sideInputNames: [],
        sideInputs: new SideInputCopy(),
        clock,
        log: log.child({ sideInput: name }),
      };
      return new Producer(code, environment, startSidecar);
    },
  });
}
