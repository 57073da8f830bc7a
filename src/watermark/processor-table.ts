import { HaltError } from '../errors.js';
import type { PartitionId } from '../isb/port.js';
import { NO_TIME } from '../message/envelope.js';
import type { Barrier, Probe } from '../message/frame-schema.js';
import type { Progress } from '../step/operator.js';
import { joinProgress, timeOrNull } from './time.js';

/** A vertex that writes to the reader's buffer. Each of its partitions is a processor. */
export interface Upstream {
  readonly vertex: string;
  readonly partitions: number;
  /** It reaches the reader by back edges only. */
  readonly back: boolean;
  /** It shares a cycle with the reader. */
  readonly inCycle: boolean;
}

export interface StoredTable {
  readonly watermark: number | null;
  /** By vertex, each partition's last barrier. */
  readonly barriers: Readonly<Record<string, readonly (Barrier | null)[]>>;
}

interface Processor extends PartitionId {
  readonly barrier: Barrier | null;
}

/** What the members of the reader's cycle last said in this run. */
export interface CycleInput {
  readonly ended: boolean;
  readonly probes: readonly (Probe | null)[];
}

/**
 * The last barrier of every processor that writes to one buffer partition. The plan says which processors count: one
 * that is silent holds the watermark, since it will resume; one that the plan has deleted does not.
 */
export class ProcessorTable {
  private readonly barriers = new Map<string, (Barrier | null)[]>();
  private watermark: number;

  constructor(
    private readonly upstreams: readonly Upstream[],
    public run: number,
    stored: StoredTable | undefined,
  ) {
    this.watermark = stored?.watermark ?? NO_TIME;
    for (const [vertex, barriers] of Object.entries(stored?.barriers ?? {})) this.barriers.set(vertex, [...barriers]);
  }

  apply(vertex: string, barrier: Barrier): void {
    const barriers = this.barriers.get(vertex) ?? [];
    this.barriers.set(vertex, barriers);
    while (barriers.length <= barrier.partition) barriers.push(null);
    barriers[barrier.partition] = barrier;
    this.run = Math.max(this.run, barrier.run);
  }

  /** A last line of defence: the buffers promise that no frame is lost or repeated. */
  checkSequence(vertex: string, barrier: Barrier): void {
    const last = this.barriers.get(vertex)?.[barrier.partition];
    // A vertex that was removed and added again starts at 1.
    if (!last || barrier.offset === last.offset + 1 || barrier.offset === 1) return;
    throw new HaltError(
      `Frame ${barrier.offset} of ${vertex}[${barrier.partition}] follows its frame ${last.offset}, so the buffer ` +
        'has lost or repeated data. Restore the buffer, or reset the pipeline.',
    );
  }

  /** Of the inputs from outside the reader's cycle, `ended` tells; the watermark never falls. */
  progress(): Progress {
    const forward = joinProgress(
      this.processors((upstream) => !upstream.back).map((it) => this.progressOf(it.barrier)),
    );
    this.watermark = Math.max(this.watermark, forward.watermark);
    const outside = this.processors((upstream) => !upstream.inCycle);
    const ended = outside.every(({ barrier }) => this.hasEnded(barrier));
    return { watermark: this.watermark, ended, newestEventTime: forward.newestEventTime };
  }

  cycleInput(): CycleInput {
    const members = this.processors((upstream) => upstream.inCycle).map(({ barrier }) => barrier);
    return {
      ended: members.some((barrier) => this.hasEnded(barrier)),
      probes: members.map((barrier) => (barrier?.run === this.run ? barrier.probe : null)),
    };
  }

  /** The processor with the lowest watermark among those that count. */
  holder(): (PartitionId & { readonly idle: boolean }) | undefined {
    let lowest: Processor | undefined;
    for (const processor of this.processors((upstream) => !upstream.back)) {
      if (this.hasEnded(processor.barrier)) continue;
      const watermark = processor.barrier?.watermark ?? NO_TIME;
      if (lowest === undefined || watermark < (lowest.barrier?.watermark ?? NO_TIME)) lowest = processor;
    }
    return lowest && { vertex: lowest.vertex, partition: lowest.partition, idle: lowest.barrier?.idle ?? false };
  }

  /** What has been read from the processors that count. */
  received(): { frames: number; messages: number } {
    const received = { frames: 0, messages: 0 };
    for (const { barrier } of this.processors(() => true)) {
      received.frames += barrier?.offset ?? 0;
      received.messages += barrier?.messages ?? 0;
    }
    return received;
  }

  snapshot(): StoredTable {
    const barriers = Object.fromEntries([...this.barriers].map(([vertex, list]) => [vertex, [...list]]));
    return { watermark: timeOrNull(this.watermark), barriers };
  }

  private hasEnded(barrier: Barrier | null): boolean {
    return barrier !== null && barrier.ended && barrier.run === this.run;
  }

  private progressOf(barrier: Barrier | null): Progress {
    return {
      watermark: barrier?.watermark ?? NO_TIME,
      ended: this.hasEnded(barrier),
      newestEventTime: barrier?.newestEventTime ?? NO_TIME,
    };
  }

  private processors(counts: (upstream: Upstream) => boolean): Processor[] {
    const processors: Processor[] = [];
    for (const { vertex, partitions } of this.upstreams.filter(counts)) {
      const barriers = this.barriers.get(vertex) ?? [];
      // A source that has grown may speak from a new partition before this node's plan knows of it.
      for (let partition = 0; partition < Math.max(partitions, barriers.length); partition++) {
        processors.push({ vertex, partition, barrier: barriers[partition] ?? null });
      }
    }
    return processors;
  }
}
