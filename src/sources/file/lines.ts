import { CARRIAGE_RETURN, LINE_FEED, skipSpace } from '../fields/json-syntax.js';
import type { FormatReader, Place, Spans, Splitter } from './format.js';

/** One record a line, ended by LF, CRLF or CR. Blank lines are no records. */
export class LineSplitter implements Splitter {
  openStart: number;
  private line: number;
  private blank = true;

  constructor(place: Place) {
    this.openStart = place.offset;
    this.line = place.line;
  }

  split(bytes: Buffer, base: number, from: number, spans: Spans): void {
    let at = from;
    let nextFeed = -1;
    let nextReturn = -1;
    while (at < bytes.length) {
      if (at > 0 && bytes[at - 1] === CARRIAGE_RETURN && bytes[at] === LINE_FEED) this.openStart = base + ++at;
      if (nextFeed < at) nextFeed = find(bytes, LINE_FEED, at);
      if (nextReturn < at) nextReturn = find(bytes, CARRIAGE_RETURN, at);
      const end = Math.min(nextFeed, nextReturn);
      this.blank &&= skipSpace(bytes, at, end) === end;
      if (end === bytes.length) return;
      at = end + 1;
      if (!this.blank) spans.add(this.openStart, base + end, this.line, base + at, this.line + 1);
      this.openStart = base + at;
      this.line++;
      this.blank = true;
    }
  }

  finish(offset: number, spans: Spans): void {
    if (!this.blank) spans.add(this.openStart, offset, this.line, offset, this.line);
    this.blank = true;
  }
}

function find(bytes: Buffer, byte: number, from: number): number {
  const found = bytes.indexOf(byte, from);
  return found < 0 ? bytes.length : found;
}

export const textLines: FormatReader = {
  detect: () => 'lines',
  open: (layout, place) => ({ layout, splitter: new LineSplitter(place) }),
};
