import { every } from '../src/clock.js';
import { currentPlan } from '../src/cluster/direction.js';
import { grownSplits, prepareStorage, type ListSplits } from '../src/cluster/splits.js';
import { messageOf } from '../src/errors.js';
import type { NodeHandle } from './node-handle.js';

type SplitFinderMail = { kind: 'look' } | { kind: 'looked'; error?: unknown };

const LOOK_PERIOD_MS = 5000;

/** On the leading node, notices the partitions that a source gains while the pipeline runs. */
export function spawnSplitFinder(node: NodeHandle, listSplits: ListSplits): void {
  node.actors.spawn<SplitFinderMail>('split-finder', node.fail, (self) => {
    let looking = false;
    let lastProblem: string | undefined;
    const look = async (): Promise<void> => {
      const plan = currentPlan(node.direction);
      const grown = await grownSplits(plan, node.coordinator, listSplits);
      if (grown !== undefined) await prepareStorage(plan, node.coordinator, grown);
    };
    return {
      receive(mail) {
        if (mail.kind === 'looked') {
          looking = false;
          const problem = mail.error === undefined ? undefined : messageOf(mail.error);
          if (problem !== undefined && problem !== lastProblem)
            node.log.warn(`Cannot add source partitions: ${problem}`);
          lastProblem = problem;
        } else if (!looking && node.leads && node.direction.splits.size > 0) {
          looking = true;
          look().then(
            () => self.tell({ kind: 'looked' }),
            (error: unknown) => self.tell({ kind: 'looked', error }),
          );
        }
      },
      dispose: every(node.clock, LOOK_PERIOD_MS, () => self.tellLatest({ kind: 'look' })),
    };
  });
}
