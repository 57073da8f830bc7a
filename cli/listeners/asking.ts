import type { NodeHandle } from '../../actors/node-handle.js';
import { sleep } from '../../src/clock.js';
import type { Question } from '../../src/cluster/protocol.js';
import { asError } from '../../src/errors.js';

/** Long enough for a dead node's partitions to move. */
const PATIENCE_MS = 30_000;
const FIRST_DELAY_MS = 20;
const LONGEST_DELAY_MS = 500;

export type AskingNode = Pick<NodeHandle, 'ask' | 'clock'>;

/** Asks a vertex's one partition again and again while it starts or moves. The question must be safe to repeat. */
export function askPatiently<Answer>(
  node: AskingNode,
  vertex: string,
  question: Question,
  signal: AbortSignal,
): Promise<Answer> {
  return new Promise((resolve, reject) => {
    let problem = new Error(`"${vertex}" did not answer within ${PATIENCE_MS / 1000} s`);
    let over = false;
    const giveUp = (): void => {
      over = true;
      cancel();
      reject(problem);
    };
    const cancel = node.clock.after(PATIENCE_MS, giveUp);
    const attempt = (delayMs: number): void => {
      node.ask({ vertex, partition: 0 }, question).then(
        (answer) => {
          cancel();
          resolve(answer as Answer);
        },
        async (error) => {
          problem = asError(error);
          await sleep(node.clock, delayMs);
          if (signal.aborted) giveUp();
          if (!over) attempt(Math.min(delayMs * 2, LONGEST_DELAY_MS));
        },
      );
    };
    attempt(FIRST_DELAY_MS);
  });
}
