/** Starts a map with workers and a grandchild, prints a line, and waits to be killed. */
import { startSidecarReplica } from '../../src/handlers/sidecar/index.js';
import { answerText, Bench } from './support.js';

async function main([pythonPath, programsDir, MARK]) {
  const bench = new Bench(pythonPath, programsDir, { MARK });
  const replica = await startSidecarReplica(bench.python(['maps.py', 'multiproc']), 'map', bench.environment());
  console.log(await answerText(replica, 'spawn'));
}

void main(process.argv.slice(2));
