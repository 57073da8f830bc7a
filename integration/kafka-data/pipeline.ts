import { join } from 'node:path';
import { systemClock } from '../../src/clock.js';
import { openKafkaBuffers } from '../../src/isb/kafka/buffers.js';
import { bufferTopic, stateTopic } from '../../src/isb/kafka/names.js';
import { scratchFolder, silentLog } from '../../test/support/basics.js';
import { uniqueName } from '../support/kafka.js';

export const IN = { vertex: 'in', partition: 0 };
export const OUT = { vertex: 'out', partition: 0 };
const never = new AbortController().signal;

/** The topics of a vertex "in" that feeds a vertex "out", and ways to claim it. */
export async function createPipeline(kafka, { partitions = 1, replicas = 1, stateSettings = {} } = {}) {
  const pipeline = uniqueName();
  const dataDir = scratchFolder();
  const settings = { 'cleanup.policy': 'compact', ...stateSettings };
  const state = await kafka.createTopic({ topic: stateTopic(pipeline, 'in'), replicas, settings });
  const buffer = await kafka.createTopic({ topic: bufferTopic(pipeline, 'out'), partitions, replicas });
  /** What the buffers have logged, which tells whether and why they rebuilt a cache. */
  const notices = [];
  const log = { ...silentLog, debug() {}, info: (_, text) => notices.push(text) };
  const open = (more = {}) =>
    openKafkaBuffers({
      client: kafka.client,
      pipeline,
      incarnation: 'one',
      dataDir,
      compression: 'none',
      log,
      clock: systemClock,
      ...more,
    });
  const claim = async (more = {}) => (await open(more)).claim(IN, [], never);
  return {
    pipeline,
    dataDir,
    sealedDir: join(dataDir, 'state-cache', 'in.0', 'sealed'),
    state,
    buffer,
    notices,
    open,
    claim,

    async commit(units, more = {}) {
      const owner = await claim(more);
      for (const each of units) await owner.commit(each);
      await owner.release();
    },

    async restore(more = {}) {
      const owner = await claim(more);
      const { checkpoint, state: reader } = owner.restored('in');
      const entries = reader.range(Buffer.of(0), Buffer.of(255), 1e6).map(({ key, value }) => [`${key}`, `${value}`]);
      await owner.release();
      return { checkpoint: checkpoint?.toString(), state: Object.fromEntries(entries) };
    },
  };
}
