import { BadMessageError, messageOf } from '../../errors.js';
import type { Envelope } from '../../message/envelope.js';
import { Keys } from '../../message/keys.js';
import { MAX_LABEL_LENGTH } from '../../message/outputs.js';
import { compileLayout } from '../../time/layout.js';
import { recogniseNumber, recogniseTime } from '../../time/recognise.js';
import type { SourceVertex } from '../../topology/plan.js';
import { plainIsoTime } from './iso-time.js';
import { MINUS, OPEN_ARRAY, OPEN_OBJECT, QUOTE, ZERO, isDigit, skipDigits, skipPlainText } from './json-syntax.js';
import { ABSENT, FieldScanner, type Field } from './scanner.js';
import { loadSchemaCheck } from './schema.js';

const LETTER_N = 0x6e;
const SHOWN_CHARACTERS = 60;
/** Spreadsheets count days from 1900, so these are the years 1954 to 2091. As epochs they all lie on one day. */
const SPREADSHEET_DAY = /^[2-6]\d{4}(\.\d+)?$/;

type TimeReader = (bytes: Buffer, field: Field) => number;

/**
 * What a source's step does to each record: it sets the keys and the event time, or else the `fault`.
 * Undefined if the vertex asks nothing of its records.
 */
export async function fieldReader(vertex: SourceVertex): Promise<((message: Envelope) => void) | undefined> {
  const { source, keyBy, eventTime, schemaPath } = vertex;
  const format = source.kind === 'file' ? source.format : undefined;
  if (keyBy.length === 0 && eventTime === undefined && schemaPath === undefined && format !== 'jsonl') return undefined;

  const scanner = new FieldScanner();
  const isTable = format === 'csv' || format === 'tsv';
  // A row is flat, so a dot belongs to the column's name.
  const want = (path: readonly string[]): Field => scanner.want(isTable ? [path.join('.')] : path);
  const keyFields = keyBy.map(want);
  const timeField = eventTime && want(eventTime);
  const readTime = timeField && timeReader(vertex.eventTimeFormat, isTable && !isDeclaredNumber(source, timeField));
  const checkSchema = schemaPath && (await loadSchemaCheck(schemaPath));

  return (message) => {
    if (message.fault !== undefined) return;
    const isText = message.valueText !== undefined;
    const bytes = isText ? message.value : message.bytes;
    try {
      if (!scanner.scan(bytes, isText ? 0 : message.start, isText ? bytes.length : message.end)) {
        throw new BadMessageError(whyNotJson(message));
      }
      if (checkSchema) checkSchema(message.json());
      if (keyFields.length > 0) message.keySet = keysOf(bytes, keyFields);
      if (readTime) {
        message.eventTime = readTime(bytes, timeField);
        message.timed = true;
      }
    } catch (error) {
      message.fault = messageOf(error);
      message.timed = false;
    }
  };
}

function whyNotJson(message: Envelope): string {
  try {
    message.json();
    return 'the record is not JSON';
  } catch (error) {
    return `the record is not JSON: ${messageOf(error)}`;
  }
}

function keysOf(bytes: Buffer, fields: readonly Field[]): Keys {
  const keys =
    fields.length === 1 ? keyOf(bytes, fields[0]!) : Keys.of(fields.map((field) => keyOf(bytes, field).joined));
  if (keys.joinedBytes < MAX_LABEL_LENGTH) return keys;
  const length = keys.joined.length + 1;
  if (length <= MAX_LABEL_LENGTH) return keys;
  throw new BadMessageError(`the keyBy fields have ${length} characters; the limit is ${MAX_LABEL_LENGTH}`);
}

function keyOf(bytes: Buffer, field: Field): Keys {
  requireScalar(bytes, field, 'keyBy');
  const { start, end } = field;
  if (bytes[start] === QUOTE) {
    if (skipPlainText(bytes, start + 1, end) === end - 1) return Keys.fromBytes(bytes, start + 1, end - 1);
  } else {
    // An integer's own digits are its key, since a parse would round a long one.
    const digitsStart = bytes[start] === MINUS && bytes[start + 1] !== ZERO ? start + 1 : start;
    if (skipDigits(bytes, digitsStart, end) === end) return Keys.fromBytes(bytes, start, end);
  }
  return Keys.of([String(JSON.parse(bytes.toString('utf8', start, end)))]);
}

function requireScalar(bytes: Buffer, field: Field, setting: string): void {
  if (field.start === ABSENT) throw new BadMessageError(`the ${setting} field "${field.path}" is missing`);
  const first = bytes[field.start];
  if (first !== LETTER_N && first !== OPEN_OBJECT && first !== OPEN_ARRAY) return;
  const found = first === LETTER_N ? 'null' : first === OPEN_OBJECT ? 'an object' : 'an array';
  throw new BadMessageError(`the ${setting} field "${field.path}" is ${found}; it must be text or a number`);
}

function isDeclaredNumber(source: SourceVertex['source'], field: Field): boolean {
  return source.kind === 'file' && source.columns?.[field.path] === 'number';
}

function timeReader(layout: string | undefined, mayBeDayNumber: boolean): TimeReader {
  const parse = layout === undefined ? recogniseTime : compileLayout(layout);
  return (bytes, field) => {
    requireScalar(bytes, field, 'eventTime');
    const { start, end } = field;
    const first = bytes[start]!;
    if (first === QUOTE && layout === undefined) {
      const timeMs = plainIsoTime(bytes, start + 1, end - 1);
      if (!Number.isNaN(timeMs)) return timeMs;
    }
    const json = bytes.toString('utf8', start, end);
    if (mayBeDayNumber && layout === undefined && SPREADSHEET_DAY.test(json)) {
      throw new BadMessageError(
        `the eventTime field "${field.path}" holds ${json}, which looks like a spreadsheet's day number. Save the ` +
          `column as dates, or make it a "number" in source.file.columns if it counts seconds since 1970`,
      );
    }
    try {
      if (first === QUOTE) return parse(JSON.parse(json) as string);
      const isNumber = layout === undefined && (isDigit(first) || first === MINUS);
      return isNumber ? recogniseNumber(Number(json)) : parse(json);
    } catch (error) {
      throw new BadMessageError(
        `the eventTime field "${field.path}" holds ${json.slice(0, SHOWN_CHARACTERS)}: ${messageOf(error)}. ` +
          `Mend it, or give its layout in source.eventTimeFormat`,
      );
    }
  };
}
