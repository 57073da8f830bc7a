// A member in a process of its own, so that a test can kill or freeze it. It tells its parent all that it is told.
import { openNode, PLACED } from './nodes.js';

const [brokers, pipeline, nodeId, sessionTimeoutMs] = process.argv.slice(2);
const coordinator = await openNode(brokers, pipeline, { sessionTimeoutMs: Number(sessionTimeoutMs) });
await coordinator.join({
  nodeId,
  vertices: () => PLACED,
  onPlacement: (placement) => process.send!({ placement }),
  onFailure: (error) => process.send!({ failure: error.message }),
});
process.on('disconnect', () => process.exit());
