import type { Buffers, FrameReader, PartitionId, StoredFrame } from '../isb/port.js';
import type { Envelope } from '../message/envelope.js';
import { FrameDecoder } from '../message/frame-decoder.js';
import { Queue } from '../queue.js';
import type { Plan } from '../topology/plan.js';
import { CycleEnd } from '../watermark/cycle-end.js';
import { OffsetTimeline } from '../watermark/offset-timeline.js';
import type { Checkpoint } from './checkpoint.js';
import { hasCredit, type Input, type InputFigures, type Signals } from './input.js';
import type { Progress } from './operator.js';
import { upstreamsOf, vertexNamed } from './wiring.js';

/** What a frame costs beside its bytes, so that barrier-only frames use up credit too. */
const FRAME_OVERHEAD_BYTES = 512;

interface OpenFrame {
  readonly decoder: FrameDecoder;
  readonly position: number;
  readonly sizeBytes: number;
  /** The ordinal of its first message. */
  readonly first: number;
}

export interface BufferInputOptions {
  readonly plan: Plan;
  readonly id: PartitionId;
  readonly idPrefix: string;
  readonly buffers: Buffers;
  readonly run: number;
  readonly checkpoint: Checkpoint | undefined;
}

export class BufferInput implements Input {
  progress: Progress;
  private readonly reader: FrameReader;
  private readonly timeline: OffsetTimeline;
  private readonly cycle: CycleEnd | undefined;
  private readonly unread = new Queue<OpenFrame>();
  private readonly unfinished = new Queue<OpenFrame>();
  private reading: FrameDecoder | undefined;
  private unreadBytes = 0;
  private heldBytes = 0;
  private position: number;
  /** Ordinals: the first message of the frame at `position`, and the next to be finished, handed out and fetched. */
  private frameStart: number;
  private finished: number;
  private handedOut: number;
  private fetched: number;
  private outdated = true;

  constructor(private readonly options: BufferInputOptions) {
    const { plan, id, checkpoint } = options;
    const vertex = vertexNamed(plan, id.vertex);
    const stored = checkpoint?.buffer;
    this.position = stored?.position ?? 0;
    this.finished = this.handedOut = checkpoint?.counts.read ?? 0;
    this.frameStart = this.fetched = this.finished - (stored?.skip ?? 0);
    this.timeline = new OffsetTimeline(upstreamsOf(plan, vertex), options.run, stored?.table);
    this.cycle = vertex.cycle.length > 0 ? new CycleEnd(vertex.cycle.length, stored?.cycle) : undefined;
    this.progress = { ...this.timeline.finished.progress(), ended: false };
    this.reader = options.buffers.read(id, this.position);
  }

  get hungry(): boolean {
    return hasCredit(this.unreadBytes, this.heldBytes);
  }

  get backlog(): number {
    return Math.max(0, this.fetched - this.handedOut);
  }

  get signals(): Signals {
    const table = this.timeline.finished;
    return { run: table.run, idle: table.holder()?.idle ?? false, probe: this.cycle?.probe ?? null };
  }

  async fetch(): Promise<() => void> {
    const frames = await this.reader.next();
    return () => frames.forEach((frame) => this.add(frame));
  }

  next(): Envelope | undefined {
    while (this.reading === undefined || this.reading.left === 0) {
      const frame = this.unread.shift();
      this.reading = frame?.decoder;
      if (frame === undefined) return undefined;
      this.unreadBytes -= frame.sizeBytes;
    }
    const message = this.reading.next();
    message.idPrefix = this.options.idPrefix;
    message.ordinal = this.handedOut++;
    // Only a processor that joined late, or a replay, can send a stamp that the edge has already passed.
    if (message.stamp < this.progress.watermark) message.stamp = this.progress.watermark;
    return message;
  }

  finishTo(ordinal: number, sentIntoCycle: number): boolean {
    this.finished = ordinal;
    const passed = this.timeline.finishTo(ordinal);
    for (let count = 0; count < passed; count++) {
      const frame = this.unfinished.shift()!;
      this.heldBytes -= frame.sizeBytes;
      this.position = frame.position + 1;
      this.frameStart = frame.first + frame.decoder.count;
    }
    if (passed === 0 && !this.outdated) return false;
    this.outdated = false;
    const table = this.timeline.finished;
    this.progress = table.progress();
    if (this.cycle !== undefined) {
      // A member that is behind the others can take its next round without hearing anything new.
      this.outdated = this.cycle.update(table.run, this.progress.ended, table.cycleInput(), sentIntoCycle);
      this.progress = { ...this.progress, ended: this.cycle.ended };
    }
    return true;
  }

  enterRun(run: number): void {
    this.timeline.enterRun(run);
    this.outdated = true;
  }

  origin(ordinal: number): string {
    return `message ${this.options.idPrefix}${ordinal}-0`;
  }

  cut(): ReturnType<Input['cut']> {
    const table = this.timeline.finished.snapshot();
    const skip = this.finished - this.frameStart;
    return { stored: { buffer: { position: this.position, skip, table, cycle: this.cycle?.snapshot() } } };
  }

  figures(): InputFigures {
    const table = this.timeline.finished;
    const { frames, messages } = table.received();
    const received = { frames, messages: messages + this.finished - this.frameStart };
    return { received, position: this.position, heldBy: table.holder() };
  }

  headWatermark(): number {
    return this.timeline.headProgress().watermark;
  }

  async close(): Promise<void> {
    this.reader.close();
  }

  private add({ position, bytes }: StoredFrame): void {
    const decoder = new FrameDecoder(bytes);
    const frame = { decoder, position, sizeBytes: bytes.length + FRAME_OVERHEAD_BYTES, first: this.fetched };
    this.timeline.add(this.fetched + decoder.count, decoder.header.vertex, decoder.header.barrier);
    this.fetched += decoder.count;
    // The checkpoint may lie inside the first frame.
    for (let ordinal = frame.first; ordinal < this.handedOut; ordinal++) decoder.next();
    this.unfinished.push(frame);
    this.heldBytes += frame.sizeBytes;
    if (decoder.left === 0) return;
    this.unread.push(frame);
    this.unreadBytes += frame.sizeBytes;
  }
}
