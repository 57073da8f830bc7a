import { isUtf8 } from 'node:buffer';
import type { Json } from '../../json.js';
import { Envelope } from '../../message/envelope.js';
import type { SourceBatch } from '../port.js';
import { NOT_UTF8 } from './encoding.js';
import type { Converted, Format, Spans } from './format.js';
import { SAMPLE_BYTES, filePosition, fingerprintOf, type FilePosition } from './position.js';

/** What the batches of one open file share. */
export interface BatchSetting {
  readonly name: string;
  readonly format: Format;
  readonly maxMessageBytes: number;
}

/** Part of a file's text. It reaches `SAMPLE_BYTES` back from the end of each record in it. */
interface TextWindow {
  readonly bytes: Buffer;
  /** The offset of `bytes[0]`. */
  readonly base: number;
  /** The first bytes of the whole text. */
  readonly head: Buffer;
}

export class FileBatch implements SourceBatch {
  readonly length: number;
  readonly sizeBytes: number;
  private readonly allUtf8: boolean;
  private readonly converted: Converted[] | undefined;

  constructor(
    private readonly setting: BatchSetting,
    private readonly window: TextWindow,
    private readonly spans: Spans,
    private readonly readAtMs: number,
  ) {
    this.length = spans.starts.length;
    const all = this.slice(spans.starts[0]!, spans.ends.at(-1)!);
    this.sizeBytes = all.length;
    this.allUtf8 = isUtf8(all);
    this.converted = setting.format.convert?.(
      spans.starts.map((start, index) => {
        const end = spans.ends[index]!;
        return end - start > setting.maxMessageBytes ? '' : this.slice(start, end).toString();
      }),
    );
  }

  message(index: number): Envelope {
    const { bytes, base } = this.window;
    const start = this.spans.starts[index]!;
    const end = this.spans.ends[index]!;
    if (end - start > this.setting.maxMessageBytes) return this.tooLarge(index, end - start);
    const record = Envelope.ofBytes(bytes, start - base, end - base, this.readAtMs);
    if (!this.allUtf8 && !isUtf8(this.slice(start, end))) return withFault(record, NOT_UTF8);
    if (this.converted === undefined) return record;

    const value = this.converted[index]!;
    if (typeof value !== 'string') return withFault(record, value.fault);
    const message = Envelope.ofText(value, this.readAtMs);
    const limit = this.setting.maxMessageBytes;
    if (message.maxSizeBytes <= limit || message.sizeBytes <= limit) return message;
    return this.tooLarge(index, message.sizeBytes);
  }

  positionAfter(count: number): FilePosition {
    const offset = this.spans.nextOffsets[count - 1]!;
    const head = this.window.head.subarray(0, offset);
    const fingerprint = fingerprintOf(head, this.slice(offset - SAMPLE_BYTES, offset));
    const layout: Json = this.spans.layouts[count - 1] ?? this.setting.format.layout;
    return filePosition({ offset, line: this.spans.nextLines[count - 1]!, fingerprint, layout });
  }

  origin(index: number): string {
    return `${this.setting.name} line ${this.spans.lines[index]}`;
  }

  private slice(start: number, end: number): Buffer {
    const { bytes, base } = this.window;
    return bytes.subarray(Math.max(0, start - base), end - base);
  }

  private tooLarge(index: number, sizeBytes: number): Envelope {
    const limit = `limits.maxMessageBytes (${this.setting.maxMessageBytes})`;
    const fault = `the record of ${sizeBytes} bytes at ${this.origin(index)} is over ${limit}`;
    return withFault(Envelope.ofText('', this.readAtMs), fault);
  }
}

function withFault(message: Envelope, fault: string): Envelope {
  message.fault = fault;
  message.timed = false;
  return message;
}
