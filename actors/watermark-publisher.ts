import { every, type Clock } from '../src/clock.js';
import { SourceInput } from '../src/step/source-input.js';
import type { Step } from '../src/step/step.js';
import { feedsReduce } from '../src/step/wiring.js';
import { Throttle } from '../src/throttle.js';
import type { Plan } from '../src/topology/plan.js';
import { IdleChecker } from '../src/watermark/idle-checker.js';
import type { Actor, Parent } from './actor.js';

type PublisherMail =
  /** The step has a barrier that no data will carry. */
  { kind: 'due' } | { kind: 'publish' } | { kind: 'checkIdle' };

/** Barrier-only frames are sent this far apart: soon where windows wait for them, and rarely to many partitions. */
const WINDOW_PERIOD_MS = 100;
const PLAIN_PERIOD_MS = 250;
const PERIOD_PER_PARTITION_MS = 10;

/** Decides when a processor's watermark goes out without data, and moves it on while its source is idle. */
export function spawnWatermarkPublisher(
  parent: Parent,
  { step, plan, clock }: { step: Step; plan: Plan; clock: Clock },
  onCrash: (error: Error) => void,
): Actor<PublisherMail> {
  return parent.spawn<PublisherMail>('watermark-publisher', onCrash, (self) => {
    const head = step.stages[0]!.vertex;
    const width = step.stages.reduce((sum, stage) => sum + stage.router.width, 0);
    const leastMs = head.role === 'reduce' || feedsReduce(plan, head.name) ? WINDOW_PERIOD_MS : PLAIN_PERIOD_MS;
    const periodMs = Math.max(leastMs, width * PERIOD_PER_PARTITION_MS);
    const throttle = new Throttle(clock, periodMs, () => self.tellLatest({ kind: 'publish' }));

    const { input } = step;
    const idleSource = plan.watermark.disabled ? undefined : plan.watermark.idleSource;
    const idle =
      idleSource && input instanceof SourceInput
        ? { input, idleSource, checker: new IdleChecker(idleSource) }
        : undefined;
    const stopChecks = idle && every(clock, idle.checker.periodMs, () => self.tellLatest({ kind: 'checkIdle' }));

    const checkIdle = ({ input, idleSource, checker }: NonNullable<typeof idle>): void => {
      if (!checker.check(input.activity(step.free, step.committing))) return;
      step.update(() => input.advanceIdle(idleSource.incrementMs));
    };

    return {
      receive(mail) {
        switch (mail.kind) {
          case 'due':
            return throttle.ask();
          case 'publish':
            return step.publish();
          case 'checkIdle':
            return checkIdle(idle!);
        }
      },
      dispose() {
        throttle.stop();
        stopChecks?.();
      },
    };
  });
}
