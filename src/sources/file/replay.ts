import type { Json } from '../../json.js';
import type { Envelope } from '../../message/envelope.js';
import type { Source, SourceBatch } from '../port.js';
import type { ReplayPoint } from '../replay.js';
import type { FilePosition } from './position.js';

/** Takes a file source that was opened at its start, and passes over what lies before the point. */
export class FileReplay implements Source {
  private passed = 0;
  private arrived = false;

  constructor(
    private readonly source: Source,
    private readonly from: ReplayPoint,
    /** How far the file had been read. What lies beyond is never passed over. */
    private readonly reached: Json,
    private readonly readFields: ((message: Envelope) => void) | undefined,
  ) {}

  get caughtUp(): boolean {
    return this.source.caughtUp;
  }

  get pending(): number | null {
    return this.source.pending;
  }

  async read(): Promise<SourceBatch | 'end'> {
    for (;;) {
      const batch = await this.source.read();
      if (this.arrived || batch === 'end') return batch;
      const isUnread = (count: number): boolean => offsetOf(batch.positionAfter(count)) > offsetOf(this.reached);
      const holdsUnread = isUnread(batch.length);
      for (let index = 0; index < batch.length; index++, this.passed++) {
        const message = batch.message(index);
        this.arrived = this.isAtPoint(message) || (holdsUnread && isUnread(index + 1));
        if (this.arrived) return restOf(batch, index, message);
      }
    }
  }

  close(): Promise<void> {
    return this.source.close();
  }

  private isAtPoint(message: Envelope): boolean {
    if ('offset' in this.from) return this.passed >= this.from.offset;
    this.readFields?.(message);
    return message.fault === undefined && message.eventTime >= this.from.timeMs;
  }
}

function offsetOf(position: Json): number {
  return (position as FilePosition).offset;
}

/** A batch gives each message once, so the first is the one that has been looked at. */
function restOf(batch: SourceBatch, start: number, first: Envelope): SourceBatch {
  return {
    length: batch.length - start,
    sizeBytes: batch.sizeBytes,
    message: (index) => (index === 0 ? first : batch.message(start + index)),
    positionAfter: (count) => batch.positionAfter(start + count),
    origin: (index) => batch.origin(start + index),
  };
}
