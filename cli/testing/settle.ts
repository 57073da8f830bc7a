import type { RunningNode } from '../../actors/node.js';
import { currentPlan } from '../../src/cluster/direction.js';
import { heads } from '../../src/step/wiring.js';
import type { MemoryNode } from './memory-node.js';
import type { World } from './world.js';

/** A watermark that no data carries waits this long, or this long for each partition that it goes to. */
const QUIET_MS = 300;
const QUIET_PER_PARTITION_MS = 10;
/** A message that is retried without end is left waiting after this long. */
const PATIENCE_MS = 120_000;

/** Runs the clock until the node has done all that it can without more input. */
export async function settle(world: World, node: MemoryNode, lastCommitMs: () => number): Promise<void> {
  const { clock } = world;
  await clock.run(0);
  let [counted, countedAtMs] = [-1, clock.now()];
  while (node.life.state !== 'dead' && node.running !== undefined) {
    const plan = currentPlan(node.running.direction);
    const partitions = plan.vertices.reduce((sum, vertex) => sum + vertex.partitions, 0);
    const quietMs = Math.max(QUIET_MS, (partitions + 5) * QUIET_PER_PARTITION_MS);
    const startMs = clock.now();
    await clock.run(quietMs, () => node.life.state === 'dead');
    const { count, waiting } = workOf(world, node.running);
    if (count !== counted) [counted, countedAtMs] = [count, clock.now()];
    const stillMs = clock.now() - countedAtMs;
    // An idle source commits for ever, so watermarks get only the time to cross the graph.
    const quiet = lastCommitMs() <= startMs || stillMs >= quietMs * heads(plan).length;
    if (waiting ? stillMs >= PATIENCE_MS : quiet) return;
  }
}

/** How many messages are done, and whether one waits for a partition that could take it. */
function workOf(world: World, { view, direction }: RunningNode): { count: number; waiting: boolean } {
  const plan = currentPlan(direction);
  const work = { count: 0, waiting: false };
  for (const vertex of heads(plan)) {
    const unread = view.unread(plan, vertex, 'messages');
    view.partitionsOf(vertex).forEach((known, partition) => {
      const { read = 0, written = 0 } = known?.figures?.counts ?? {};
      const left = vertex.role === 'source' ? world.input(vertex.name, partition).messages - read : unread[partition]!;
      work.count += read + written;
      work.waiting ||= left > 0 && known?.phase === 'running' && known.blocked !== true;
    });
  }
  return work;
}
