import type { Json } from '../../json.js';

/** Where the records of one read lie. Offsets count from the start of the file's text. */
export class Spans {
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  readonly lines: number[] = [];
  /** Where reading resumes after each record, and on which line. */
  readonly nextOffsets: number[] = [];
  readonly nextLines: number[] = [];
  /** What a splitter must be told to resume after each record, from those that need anything. */
  readonly layouts: Json[] = [];

  add(start: number, end: number, line: number, nextOffset: number, nextLine: number): void {
    this.starts.push(start);
    this.ends.push(end);
    this.lines.push(line);
    this.nextOffsets.push(nextOffset);
    this.nextLines.push(nextLine);
  }
}

/** Finds where records begin and end. It sees each byte once and keeps none, so a record of any size can pass. */
export interface Splitter {
  /** The offset of the record that has begun and not ended. */
  readonly openStart: number | undefined;
  /** Takes the bytes from `from` on. `bytes[0]` lies at offset `base`; the byte before `from` is there, if any is. */
  split(bytes: Buffer, base: number, from: number, spans: Spans): void;
  /** The text ends at this offset. */
  finish(offset: number, spans: Spans): void;
}

/** A record's value as text, or why it has none. */
export type Converted = string | { readonly fault: string };

export interface Format {
  /** Kept in the position, so that a resumed run reads as this one did. */
  readonly layout: Json;
  readonly splitter: Splitter;
  /** Turns records into values, one for one. Without it a record is its own value. */
  convert?(records: readonly string[]): Converted[];
}

/** Where a format starts to read. */
export interface Place {
  readonly offset: number;
  readonly line: number;
}

/** Whether a sample is the whole file, all of it so far, or as much as a sample may hold. */
export type Extent = 'whole' | 'growing' | 'full';

export interface FormatReader {
  /** The layout of a file that begins with the sample, or undefined if a growing file must grow first. */
  detect(sample: Buffer, extent: Extent): Json | undefined;
  open(layout: Json, place: Place): Format;
}
