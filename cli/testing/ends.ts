/** The sources and sinks that stand in for a topology's own. */
import { nextTurn } from '../../src/clock.js';
import type { Attachment } from '../../src/isb/port.js';
import { Envelope } from '../../src/message/envelope.js';
import { toEnvelope } from '../../src/message/outputs.js';
import type { Sink } from '../../src/sinks/port.js';
import type { Source, SourceBatch, SourceContext } from '../../src/sources/port.js';

/** Bytes and strings are sent as they are, anything else as JSON. */
export interface TestInput {
  readonly value: unknown;
  readonly keys?: readonly string[];
  readonly headers?: Readonly<Record<string, string>>;
  /** Epoch milliseconds. By default the clock's time. */
  readonly eventTime?: number;
  /** Of the source. By default 0. */
  readonly partition?: number;
}

/** Makes a request of a node that may be slow, frozen or dead. */
type Via = <Answer>(perform: () => Promise<Answer>) => Promise<Answer>;

/** What one source partition reads. Like a topic, it outlives the nodes. */
export class InputLog {
  /** Messages, and watermarks between them. */
  readonly entries: (Envelope | number)[] = [];
  messages = 0;
  ended = false;
  private readonly waiting = new Set<() => void>();

  constructor(private readonly now: () => number) {}

  add({ value, keys, headers, eventTime }: TestInput): void {
    this.push(toEnvelope({ value, keys, headers, eventTime }, Envelope.ofText('', this.now()), Infinity));
  }

  push(entry: Envelope | number): void {
    this.entries.push(entry);
    if (typeof entry !== 'number') this.messages++;
    this.wake();
  }

  end(): void {
    this.ended = true;
    this.wake();
  }

  open(context: SourceContext, via: Via): Source {
    let position = (context.position as number | undefined) ?? 0;
    let reading = false;
    const { entries } = this;
    const read = async (): Promise<SourceBatch | 'end'> => {
      await nextTurn(context.clock);
      while (position === entries.length) {
        if (this.ended || context.toEnd) return 'end';
        reading = true;
        await new Promise<void>((resolve) => this.waiting.add(resolve));
        reading = false;
      }
      const batch = this.batchAt(position, context);
      position += Math.max(1, batch.length);
      return batch;
    };
    return {
      read: () => via(read),
      get caughtUp() {
        return reading && position === entries.length;
      },
      get pending() {
        return entries.length - position;
      },
      async close() {},
    };
  }

  private batchAt(start: number, { vertex, partition, readBatchSize, maxMessageBytes }: SourceContext): SourceBatch {
    const entries = this.entries.slice(start, start + readBatchSize);
    const mark = entries.findIndex((entry) => typeof entry === 'number');
    const messages = (mark < 0 ? entries : entries.slice(0, mark)) as Envelope[];
    return {
      length: messages.length,
      sizeBytes: messages.reduce((sum, message) => sum + message.sizeBytes, 0),
      watermark: mark === 0 ? (entries[0] as number) : undefined,
      message(index) {
        const message = messages[index]!.copy();
        if (message.sizeBytes > maxMessageBytes) {
          message.fault = `a message of ${message.sizeBytes} bytes is over limits.maxMessageBytes (${maxMessageBytes})`;
        }
        return message;
      },
      positionAfter: (count) => start + Math.max(1, count),
      origin: (index) => `input ${start + index + 1} of ${vertex}[${partition}]`,
    };
  }

  private wake(): void {
    for (const resume of this.waiting) resume();
    this.waiting.clear();
  }
}

/** What a sink wrote. It becomes visible with its commit. */
export interface Written extends Attachment {
  readonly system: 'memory';
  readonly vertex: string;
  readonly messages: readonly Envelope[];
}

export function openMemorySink(vertex: string): Sink {
  let messages: Envelope[] = [];
  const sink = {
    sizeBytes: 0,
    write(message: Envelope): void {
      messages.push(message.copy());
      sink.sizeBytes += message.maxSizeBytes;
    },
    cut(): { attachment: Written } {
      const attachment: Written = { system: 'memory', vertex, messages };
      messages = [];
      sink.sizeBytes = 0;
      return { attachment };
    },
    async close(): Promise<void> {},
  };
  return sink;
}
