import type { CommitUnit } from '../isb/port.js';
import type { Envelope } from '../message/envelope.js';
import type { Barrier } from '../message/frame-schema.js';
import { FrameWriter } from '../message/frame-writer.js';
import type { Keys } from '../message/keys.js';
import { partitioner } from '../message/routing.js';
import type { VertexPlan } from '../topology/plan.js';
import type { Sent } from './checkpoint.js';
import { UNKNOWN_PENDING } from './pressure.js';
import { bufferLimit } from './wiring.js';

/** A frame ends once it is this large. */
const FRAME_BYTES = 256 * 1024;
const FRAME_SLACK_BYTES = 4096;
const SMALLEST_FRAME_BYTES = 512;

/** The part of a barrier that is the same for every partition. */
export type Announcement = Omit<Barrier, 'partition' | 'offset' | 'messages'>;

/** The frames of one processor for one buffer partition. */
class Lane {
  writers: FrameWriter[] = [];
  writer: FrameWriter | undefined = undefined;
  expectedBytes = SMALLEST_FRAME_BYTES;
  /** The count of messages at which the partition is full. */
  ceiling: number;
  announced: Announcement | undefined = undefined;

  constructor(
    public messages: number,
    public frames: number,
    limit: number,
  ) {
    this.ceiling = messages + limit;
  }
}

/** What one processor has for one buffer and has not yet committed, and how much more that buffer takes. */
export class Outbox {
  /** Whether any partition of the buffer is full. */
  full = false;
  /** Messages ever added. */
  messages = 0;
  private readonly lanes: Lane[];
  private readonly choosePartition: (keys: Keys) => number;

  constructor(
    private readonly sender: { readonly vertex: string; readonly partition: number },
    readonly target: VertexPlan,
    stored: Sent | undefined,
  ) {
    this.choosePartition = partitioner(target, sender.partition);
    this.lanes = Array.from(
      { length: target.partitions },
      (_, partition) => new Lane(stored?.messages[partition] ?? 0, stored?.frames[partition] ?? 0, bufferLimit(target)),
    );
    for (const lane of this.lanes) this.messages += lane.messages;
  }

  /** Returns the bytes added: none if the message was discarded because its partition is full. */
  add(message: Envelope, discardIfFull: boolean): number {
    const lane = this.lanes[this.choosePartition(message.keySet)]!;
    if (discardIfFull && lane.messages >= lane.ceiling) return 0;
    if (lane.writer === undefined || lane.writer.sizeBytes >= FRAME_BYTES) {
      if (lane.writer !== undefined) lane.expectedBytes = FRAME_BYTES + FRAME_SLACK_BYTES;
      lane.writers.push((lane.writer = new FrameWriter(lane.expectedBytes)));
    }
    this.messages++;
    if (++lane.messages >= lane.ceiling) this.full = true;
    return lane.writer.add(message);
  }

  /** `pending` is the cluster's latest count for each partition, which includes what this processor has `reported`. */
  observe(pending: readonly number[], reported: Sent | undefined): void {
    const limit = bufferLimit(this.target);
    this.lanes.forEach((lane, partition) => {
      if (pending[partition] === UNKNOWN_PENDING) return;
      lane.ceiling = (reported?.messages[partition] ?? 0) + limit - (pending[partition] ?? 0);
    });
    this.full = this.lanes.some((lane) => lane.messages >= lane.ceiling);
  }

  /** Whether some partition has not heard this yet. */
  isBehind(announcement: Announcement): boolean {
    return this.lanes.some((lane) => isNews(announcement, lane.announced));
  }

  /** Seals the frames. With `toAll`, a partition that has no messages gets a barrier-only frame if it has news. */
  take(announcement: Announcement, toAll: boolean, frames: CommitUnit['frames'][number][]): void {
    this.lanes.forEach((lane, partition) => {
      if (lane.writers.length === 0) {
        if (!toAll || !isNews(announcement, lane.announced)) return;
        lane.writers.push(new FrameWriter(1));
      }
      const to = { vertex: this.target.name, partition };
      let messages = lane.writers.reduce((before, writer) => before - writer.count, lane.messages);
      for (const writer of lane.writers) {
        // What is announced holds only behind the last message.
        const said = writer === lane.writers.at(-1) ? announcement : interim(announcement, lane.announced);
        messages += writer.count;
        const barrier = { partition: this.sender.partition, offset: ++lane.frames, messages, ...said };
        frames.push({ to, bytes: writer.seal(this.sender.vertex, barrier) });
      }
      const usualBytes = Math.ceil(lane.writers[0]!.sizeBytes * 1.25) + SMALLEST_FRAME_BYTES;
      lane.expectedBytes = Math.min(usualBytes, FRAME_BYTES + FRAME_SLACK_BYTES);
      lane.writers = [];
      lane.writer = undefined;
      lane.announced = announcement;
    });
  }

  sent(): Sent {
    return { messages: this.lanes.map((lane) => lane.messages), frames: this.lanes.map((lane) => lane.frames) };
  }
}

function isNews(next: Announcement, last: Announcement | undefined): boolean {
  if (next.watermark !== (last?.watermark ?? null) || next.idle !== (last?.idle ?? false)) return true;
  return isUrgent(next, last);
}

/** The end of input and a cycle's probes are sent at once, where a watermark can wait for company. */
export function isUrgent(next: Announcement, last: Announcement | undefined): boolean {
  if (!next.ended && next.probe === null) return false;
  return next.run !== last?.run || next.ended !== last.ended || next.probe?.round !== last.probe?.round;
}

function interim(next: Announcement, last: Announcement | undefined): Announcement {
  const probe = last?.run === next.run ? last.probe : null;
  return { ...next, watermark: last?.watermark ?? null, idle: false, ended: false, probe };
}
