import { HaltError } from '../../errors.js';
import * as syntax from '../fields/json-syntax.js';
import type { Extent, FormatReader, Place, Spans, Splitter } from './format.js';
import { textLines } from './lines.js';

const { BACKSLASH, CARRIAGE_RETURN, CLOSE_ARRAY, CLOSE_OBJECT, COMMA, LINE_FEED, OPEN_ARRAY, OPEN_OBJECT } = syntax;
const { INVALID, QUOTE, compactJson, isJson, isSpace, skipSpace, skipValue } = syntax;

/** 'values' may each span lines. An array at the top holds records: 'in-array' is a place inside one. */
type JsonLayout = 'lines' | 'values' | 'in-array';

/** Reads JSON Lines, and what people save in its place: an array of objects, or objects printed over several lines. */
export function jsonValues(path: string): FormatReader {
  return {
    detect: detectLayout,
    open(layout, place) {
      if (layout === 'lines') return textLines.open(layout, place);
      return {
        layout,
        splitter: new ValueSplitter(path, place, layout === 'in-array'),
        convert: (records) => records.map(compactIfJson),
      };
    },
  };
}

function compactIfJson(record: string): string {
  const bytes = Buffer.from(record);
  return isJson(bytes) ? compactJson(bytes).toString() : record;
}

function detectLayout(sample: Buffer, extent: Extent): JsonLayout | undefined {
  const start = skipSpace(sample, 0, sample.length);
  const text = sample.toString('latin1', start);
  const firstLine = /^[^\r\n]*/.exec(text)![0];
  const end = skipValue(sample, start, sample.length);
  const isArray = /^\[\s*[{\]]/.test(firstLine);
  const isUnfinished = firstLine === text ? !isArray || end === INVALID : /^\{\s*$/.test(text);
  if (extent === 'growing' && isUnfinished) return undefined;
  if (/^(?:\[[ \t]*[\r\n]|\{[ \t]*[\r\n]\s*["}])/.test(text) || end > start + firstLine.length) return 'values';
  if (!isArray) return 'lines';
  // An array on a line of its own is a record like any other if more lines follow.
  return end !== INVALID && skipSpace(sample, end, sample.length) < sample.length ? 'lines' : 'values';
}

/** Splits by brackets alone. Whether a record is JSON is checked later, as it is for a line. */
class ValueSplitter implements Splitter {
  openStart: number | undefined = undefined;
  private line: number;
  private openLine = 0;
  private depth = 0;
  private inString = false;
  private escaped = false;

  constructor(
    private readonly path: string,
    place: Place,
    private inArray: boolean,
  ) {
    this.line = place.line;
  }

  split(bytes: Buffer, base: number, from: number, spans: Spans): void {
    for (let at = from; at < bytes.length; at++) {
      const byte = bytes[at]!;
      const breaksLine = byte === LINE_FEED || byte === CARRIAGE_RETURN;
      // No string holds a line break, so a lost quote spoils one line and not the rest of the file.
      if (breaksLine) this.inString = this.escaped = false;
      const endsScalar = breaksLine || byte === COMMA || (byte === CLOSE_ARRAY && this.inArray);
      if (endsScalar && this.depth === 0 && !this.inString) this.endRecord(base + at, spans);
      if (this.openStart !== undefined || this.begins(byte, base + at)) this.take(byte, base + at, spans);
      if (breaksLine && !(byte === LINE_FEED && bytes[at - 1] === CARRIAGE_RETURN)) this.line++;
    }
  }

  private begins(byte: number, offset: number): boolean {
    if (isSpace(byte) || byte === COMMA) return false;
    if (byte === (this.inArray ? CLOSE_ARRAY : OPEN_ARRAY)) {
      this.inArray = !this.inArray;
      return false;
    }
    this.openStart = offset;
    this.openLine = this.line;
    return true;
  }

  private take(byte: number, offset: number, spans: Spans): void {
    if (this.escaped) this.escaped = false;
    else if (byte === QUOTE) this.inString = !this.inString;
    else if (this.inString) this.escaped = byte === BACKSLASH;
    else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.depth++;
    else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && --this.depth <= 0) this.endRecord(offset + 1, spans);
  }

  private endRecord(end: number, spans: Spans): void {
    if (this.openStart === undefined) return;
    spans.add(this.openStart, end, this.openLine, end, this.line);
    spans.layouts.push(this.inArray ? 'in-array' : 'values');
    this.openStart = undefined;
    this.depth = 0;
  }

  finish(offset: number, spans: Spans): void {
    if (!this.inArray) return this.endRecord(offset, spans);
    const place = this.openStart === undefined ? `on line ${this.line}` : `in the value from line ${this.openLine}`;
    throw new HaltError(`${this.path} ends ${place}, before its JSON array is closed. Mend the file and run again`);
  }
}
