import type { Attachment, CommitUnit, VertexCommit } from '../isb/port.js';
import { timeOrNull } from '../watermark/time.js';
import { encodeCheckpoint, type Counts, type Sent } from './checkpoint.js';
import type { Suspicion } from './crash-watch.js';
import type { Input, InputFigures, Signals } from './input.js';
import type { Announcement } from './outbox.js';
import type { Stage } from './stage.js';

/** The committed figures of one partition of one vertex. */
export interface Figures extends InputFigures {
  readonly counts: Counts;
  readonly sent: Readonly<Record<string, Sent>>;
  readonly watermark: number | null;
  /** The run in which it has finished all of its input, if it has. */
  readonly endedRun: number | null;
  readonly openWindows?: number;
}

/** A consistent point of a step, and all that happened since the one before. */
export interface Cut {
  readonly unit: CommitUnit;
  /** What sinks must make durable before the unit is committed. */
  readonly flushes: readonly (() => Promise<void>)[];
  /** One for each stage. */
  readonly figures: readonly Figures[];
  readonly committed: () => void;
  /** It is made only to store a suspicion, so it is no sign that the partition gets on. */
  readonly noteOnly?: boolean;
}

export function announcementOf({ progress, vertex }: Stage, signals: Signals): Announcement {
  return {
    watermark: timeOrNull(progress.watermark),
    newestEventTime: timeOrNull(progress.newestEventTime),
    ended: progress.ended,
    run: signals.run,
    idle: signals.idle,
    probe: vertex.cycle.length > 0 ? signals.probe : null,
  };
}

export function figuresOf(stages: readonly Stage[], input: Input): Figures[] {
  const { run } = input.signals;
  return stages.map(({ counts, router, progress, operator }, index) => ({
    counts: { ...counts },
    sent: router.sent(),
    watermark: timeOrNull(progress.watermark),
    endedRun: progress.ended ? run : null,
    openWindows: operator.windows?.openWindows,
    ...(index === 0 && input.figures()),
  }));
}

/** With `toAll`, partitions that get no messages hear the barrier too. */
export function takeCut(
  stages: readonly Stage[],
  input: Input,
  topologyVersion: number,
  toAll: boolean,
  suspicion?: Suspicion,
): Cut {
  const frames: CommitUnit['frames'][number][] = [];
  const attachments: Attachment[] = [];
  const flushes: (() => Promise<void>)[] = [];
  const afterwards: (() => void)[] = [];
  const { signals } = input;
  const inputCut = input.cut();
  for (const stage of stages) stage.router.take(announcementOf(stage, signals), toAll, frames);
  const figures = figuresOf(stages, input);
  const vertices = stages.map((stage, index): VertexCommit => {
    const sinkCut = stage.sink?.cut();
    if (sinkCut?.flush) flushes.push(sinkCut.flush);
    if (sinkCut?.attachment) attachments.push(sinkCut.attachment);
    if (sinkCut?.committed) afterwards.push(sinkCut.committed);
    const { counts, sent, watermark } = figures[index]!;
    const checkpoint = encodeCheckpoint({
      topologyVersion,
      counts,
      sent,
      watermark,
      newestEventTime: timeOrNull(stage.progress.newestEventTime),
      operator: stage.operator.snapshot(),
      sink: sinkCut?.position,
      rate: stage.rateLevel?.(),
      ...(index === 0 ? { suspicion, ...inputCut.stored } : { buffer: stage.restoredBuffer }),
    });
    return { vertex: stage.id.vertex, checkpoint, state: stage.store.takeChanges() };
  });
  const committed = (): void => {
    for (const stage of stages) stage.store.committed();
    inputCut.committed?.();
    for (const action of afterwards) action();
  };
  return { unit: { frames, vertices, attachments }, flushes, figures, committed };
}
