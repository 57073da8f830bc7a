import { systemClock } from '../../src/clock.js';
import { openEmbeddedBuffers } from '../../src/isb/embedded/buffers.js';
import { openEmbeddedCoordinator } from '../../src/isb/embedded/coordinator.js';
import { scratchFolder, silentLog } from '../support/basics.js';
import { buffersContract } from './contract.js';

describe('the embedded buffers', () => {
  buffersContract(
    () => {
      const options = {
        dataDir: scratchFolder(),
        pipeline: 'p',
        compression: 'none',
        log: silentLog,
        clock: systemClock,
      };
      return {
        openCoordinator: () => openEmbeddedCoordinator(options),
        openBuffers: () => openEmbeddedBuffers(options),
      };
    },
    { shared: false },
  );
});
