import { basename } from 'node:path';
import { HaltError } from '../../errors.js';
import type { FileSourcePlan } from '../../topology/plan-ends.js';
import { isJson } from '../fields/json-syntax.js';
import type { SourceContext } from '../port.js';
import { FileBatch, type BatchSetting } from './batch.js';
import { Spans, type Format, type FormatReader } from './format.js';
import { SAMPLE_BYTES, fingerprintOf, type FilePosition } from './position.js';
import type { Bytes } from './raw-file.js';
import { gather, openText, prefixed, type OpenText } from './text.js';

/** A layout is detected from this much of a file's start. */
const DETECTION_BYTES = 256 * 1024;

export interface FileJob {
  readonly plan: FileSourcePlan;
  readonly context: SourceContext;
  readonly formats: FormatReader;
  readonly follows: boolean;
}

/** One pass over an open file, from a position on. */
export class RecordReader {
  private readonly rest: Bytes;
  private readonly setting: BatchSetting;
  private head: Buffer;
  /** The last bytes read: the open record, unless it is too large, and enough for a fingerprint. */
  private kept: Buffer;
  private finished = false;

  private constructor(
    private readonly job: FileJob,
    text: OpenText,
    format: Format,
    private offset: number,
  ) {
    this.rest = text.rest;
    this.head = text.head;
    this.kept = text.tail;
    this.setting = { name: basename(job.plan.path), format, maxMessageBytes: job.context.maxMessageBytes };
  }

  /** Undefined if the file is missing, or too little of a growing file is there yet. */
  static async open(job: FileJob, position: FilePosition | undefined): Promise<RecordReader | undefined> {
    const text = await openText(job.plan, position?.offset ?? 0, job.follows);
    if (text === undefined) return undefined;
    let reader: RecordReader | undefined;
    try {
      reader = position ? RecordReader.resume(job, text, position) : await RecordReader.begin(job, text);
      return reader;
    } finally {
      if (reader === undefined) await text.rest.close();
    }
  }

  private static async begin(job: FileJob, text: OpenText): Promise<RecordReader | undefined> {
    const start = await gather(text.rest, DETECTION_BYTES);
    const extent = start.length >= DETECTION_BYTES ? 'full' : job.follows ? 'growing' : 'whole';
    const layout = job.formats.detect(start.subarray(0, DETECTION_BYTES), extent);
    if (layout === undefined) return undefined;
    const format = job.formats.open(layout, { offset: 0, line: 1 });
    return new RecordReader(job, { ...text, rest: prefixed(start, text.rest) }, format, 0);
  }

  private static resume(job: FileJob, text: OpenText, position: FilePosition): RecordReader {
    if (fingerprintOf(text.head, text.tail) === position.fingerprint) {
      return new RecordReader(job, text, job.formats.open(position.layout, position), position.offset);
    }
    const isShort = text.tail.length < Math.min(position.offset, SAMPLE_BYTES);
    throw new HaltError(
      `${job.plan.path} ${isShort ? 'was cut short or replaced' : 'was replaced or changed'}: it no longer starts ` +
        `with the ${position.offset} bytes that were read, up to line ${position.line}. Put those back and add new ` +
        `records after them, or run "millrace reset" to forget the pipeline's progress and read it from the start`,
    );
  }

  /** Null when there is no whole record for now. */
  async next(): Promise<FileBatch | null> {
    const { splitter } = this.setting.format;
    const spans = new Spans();
    while (!this.finished) {
      const chunk = await this.rest.read();
      if (chunk === null && this.job.follows) break;
      const from = this.kept.length;
      const base = this.offset - from;
      const bytes = chunk === null ? this.kept : Buffer.concat([this.kept, chunk]);
      if (chunk === null) {
        this.finished = true;
        this.finish(spans);
      } else {
        if (this.head.length < SAMPLE_BYTES) this.head = Buffer.from(bytes.subarray(0, SAMPLE_BYTES));
        splitter.split(bytes, base, from, spans);
        this.offset += chunk.length;
        const openBytes = this.offset - (splitter.openStart ?? this.offset);
        this.kept = bytes.subarray(-Math.max(SAMPLE_BYTES, openBytes > this.setting.maxMessageBytes ? 0 : openBytes));
      }
      if (spans.starts.length === 0) continue;
      return new FileBatch(this.setting, { bytes, base, head: this.head }, spans, this.job.context.clock.now());
    }
    return null;
  }

  private finish(spans: Spans): void {
    const { splitter } = this.setting.format;
    const { plan, context } = this.job;
    if (!plan.follow) return splitter.finish(this.offset, spans);
    // A followed file's writer may be in the middle of a line, unless that line is a whole JSON object.
    const open = this.kept.subarray(this.kept.length - (this.offset - (splitter.openStart ?? this.offset)));
    const text = open.toString().trim();
    if (plan.format === 'jsonl' && text.endsWith('}') && isJson(open)) splitter.finish(this.offset, spans);
    else if (text !== '') context.log.warn(`${plan.path} ends in an unfinished record, which is left for a later run`);
  }

  close(): Promise<void> {
    return this.rest.close();
  }
}
