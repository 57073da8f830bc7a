/** `make chaos`. It reads MINUTES and SEED from the environment. */
import { join } from 'node:path';
import { seed } from '../../test/support/basics.js';
import { startCluster } from '../support/kafka.js';
import { toolsDir } from '../support/tools.js';
import { CLUSTER, runChaos } from './run.js';

const minutes = Number(process.env.MINUTES);
if (!(minutes >= 0 && Number.isFinite(minutes)) || !Number.isInteger(seed)) {
  console.error('MINUTES must be a number that is not negative, and SEED a whole number.');
  process.exit(2);
}

const cluster = await startCluster(CLUSTER);
const problems = await runChaos({ cluster, python: join(toolsDir, 'venv', 'bin', 'python'), seed, minutes });
console.log(problems.length === 0 ? 'Passed.' : `FAILED:\n${problems.join('\n')}`);
process.exit(problems.length === 0 ? 0 : 1);
