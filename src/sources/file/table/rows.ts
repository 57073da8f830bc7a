import { CARRIAGE_RETURN, LINE_FEED, QUOTE, SPACE, TAB } from '../../fields/json-syntax.js';
import type { Place, Spans, Splitter } from '../format.js';

/** 'quote-seen' follows a quote inside a quoted cell, which either ends the cell or is doubled. */
type Within = 'cell-start' | 'plain' | 'quoted' | 'quote-seen';

/** Finds the line breaks that end rows. Rows with no value in them, and rows before `firstLine`, are no records. */
export class RowSplitter implements Splitter {
  openStart: number;
  private line: number;
  private openLine: number;
  private within: Within = 'cell-start';
  private blank = true;
  private readonly delimiter: number;

  constructor(
    delimiter: string,
    private readonly firstLine: number,
    place: Place,
  ) {
    this.delimiter = delimiter.charCodeAt(0);
    this.openStart = place.offset;
    this.line = this.openLine = place.line;
  }

  split(bytes: Buffer, base: number, from: number, spans: Spans): void {
    for (let at = from; at < bytes.length; at++) {
      const byte = bytes[at]!;
      if (byte !== LINE_FEED && byte !== CARRIAGE_RETURN) {
        if (this.line >= this.firstLine) this.take(byte);
        continue;
      }
      if (byte === CARRIAGE_RETURN || bytes[at - 1] !== CARRIAGE_RETURN) this.line++;
      if (this.within !== 'quoted') this.endRow(base + at, base + at + 1, spans);
    }
  }

  finish(offset: number, spans: Spans): void {
    this.endRow(offset, offset, spans);
  }

  private take(byte: number): void {
    const { within } = this;
    if (within === 'quoted') {
      if (byte === QUOTE) this.within = 'quote-seen';
      else this.blank = false;
    } else if (byte === this.delimiter) {
      this.within = 'cell-start';
    } else if (byte === QUOTE && within !== 'plain') {
      this.within = 'quoted';
      this.blank &&= within === 'cell-start';
    } else if (within !== 'cell-start' || (byte !== SPACE && byte !== TAB)) {
      this.within = 'plain';
      this.blank = false;
    }
  }

  private endRow(end: number, next: number, spans: Spans): void {
    if (!this.blank) spans.add(this.openStart, end, this.openLine, next, this.line);
    this.openStart = next;
    this.openLine = this.line;
    this.within = 'cell-start';
    this.blank = true;
  }
}
