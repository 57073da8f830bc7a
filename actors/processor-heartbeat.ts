import { every, type Clock } from '../src/clock.js';
import type { PartitionReport } from '../src/cluster/protocol.js';
import { SourceInput } from '../src/step/source-input.js';
import type { Step } from '../src/step/step.js';
import { bufferLimit } from '../src/step/wiring.js';
import { Throttle } from '../src/throttle.js';
import type { Plan } from '../src/topology/plan.js';
import { timeOrNull } from '../src/watermark/time.js';
import type { Actor, Parent } from './actor.js';

type HeartbeatMail = { kind: 'changed' } | { kind: 'beat' };

/** Short, since a writer with a small buffer waits for its reader's heartbeat. */
const BEAT_PERIOD_MS = 20;
/** Where no buffer is small, beats at that pace would only add to the cost of each commit. */
const ROOMY_BEAT_PERIOD_MS = 100;
const ROOMY_BUFFER_MESSAGES = 100_000;
const CHECK_PERIOD_MS = 1000;

interface HeartbeatOptions {
  readonly step: Step;
  readonly plan: Plan;
  readonly version: number;
  readonly clock: Clock;
  report(reports: PartitionReport[]): void;
}

/** Reports a processor's committed counts, its head watermark and whether it is busy. */
export function spawnProcessorHeartbeat(
  parent: Parent,
  options: HeartbeatOptions,
  onCrash: (error: Error) => void,
): Actor<HeartbeatMail> {
  const { step, plan, version, clock } = options;
  const roomy = plan.vertices.every((vertex) => bufferLimit(vertex) >= ROOMY_BUFFER_MESSAGES);
  const periodMs = roomy ? ROOMY_BEAT_PERIOD_MS : BEAT_PERIOD_MS;
  return parent.spawn<HeartbeatMail>('heartbeat', onCrash, (self) => {
    const throttle = new Throttle(clock, periodMs, () => self.tellLatest({ kind: 'beat' }));
    let beaten = '';
    const stopChecks = every(clock, CHECK_PERIOD_MS, () => {
      if (liveSignsOf(step) !== beaten) self.tellLatest({ kind: 'changed' });
    });
    return {
      receive(mail) {
        if (mail.kind === 'changed') return throttle.ask();
        beaten = liveSignsOf(step);
        step.reported = step.figures;
        options.report(reportsOf(step, version));
      },
      dispose() {
        throttle.stop();
        stopChecks();
      },
    };
  });
}

/** What can change without a commit. */
function liveSignsOf(step: Step): string {
  return `${step.busy} ${step.stages[0]!.inFlight} ${step.input.backlog} ${sourcePendingOf(step)}`;
}

/** As for a buffer, a message is pending until it is committed: a chained vertex may still be working on it. */
function sourcePendingOf({ input, stages, figures }: Step): number | null | undefined {
  if (!(input instanceof SourceInput)) return undefined;
  const { pending } = input;
  return pending === null ? null : pending + stages[0]!.counts.read - figures[0]!.counts.read;
}

export function reportsOf(step: Step, version: number): PartitionReport[] {
  const { busy, blocked } = step;
  return step.stages.map(({ id, inFlight }, index) => ({
    vertex: id.vertex,
    partition: id.partition,
    version,
    phase: 'running',
    figures: step.figures[index],
    busy,
    blocked,
    inFlight,
    ...(index === 0 && { sourcePending: sourcePendingOf(step), headWatermark: timeOrNull(step.input.headWatermark()) }),
  }));
}
