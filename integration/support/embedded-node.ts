/** A small program on the embedded buffers, for tests to kill and to starve: `embedded-node.ts MODE DATA_DIR`. */
import { workerData } from 'node:worker_threads';
import { systemClock } from '../../src/clock.js';
import { lockDataFolder } from '../../src/folder-lock.js';
import { startWorker } from '../../src/entry.js';
import { openEmbeddedBuffers } from '../../src/isb/embedded/buffers.js';
import { openEmbeddedCoordinator } from '../../src/isb/embedded/coordinator.js';

const { mode, dataDir, partition } = workerData ?? { mode: process.argv[2], dataDir: process.argv[3] };
const options = { dataDir, pipeline: 'p', compression: 'none', log: console, clock: systemClock };

/** Each commit holds its number three times: in a frame, in the state and in the checkpoint. */
async function count() {
  const buffers = await openEmbeddedBuffers(options);
  const claim = await buffers.claim({ vertex: 'in', partition }, [], new AbortController().signal);
  for (let number = Number(claim.restored('in').checkpoint ?? 0) + 1; ; number++) {
    const value = Buffer.from(String(number));
    const bytes = Buffer.alloc(number % 2 ? 100 : 20_000, `${partition} ${number} `);
    await claim.commit({
      frames: [{ to: { vertex: 'out', partition: 0 }, bytes }],
      vertices: [{ vertex: 'in', state: [{ key: Buffer.from('count'), value }], checkpoint: value }],
      attachments: [],
    });
    console.log(`${partition} ${number}`);
  }
}

if (mode === 'counter') {
  await count();
} else {
  await lockDataFolder(dataDir);
  await openEmbeddedCoordinator(options);
  console.log('ready');
  for (const partition of mode === 'count' ? [0, 1] : []) {
    startWorker(new URL(import.meta.url), { workerData: { mode: 'counter', dataDir, partition } });
  }
}
