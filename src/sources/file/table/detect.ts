import { isUtf8 } from 'node:buffer';
import { HaltError } from '../../../errors.js';
import type { FileSourcePlan } from '../../../topology/plan-ends.js';
import { NOT_UTF8 } from '../encoding.js';
import { Spans, type Extent } from '../format.js';
import type { CellParser } from './cells.js';
import { detectColumns, type Column } from './columns.js';
import { isNumber } from './numbers.js';
import { RowSplitter } from './rows.js';

/** Of two that fit equally well the earlier wins: text and numbers hold commas more often than tabs or semicolons. */
const DELIMITERS = ['\t', ';', ',', '|'];
const ROWS_FOR_DELIMITER = 100;
const EXCEL_HINT = /^"?sep=([^\r\n])"?[\r\n]/i;
const REMARK = /^(?:#|```)/;
const DATE = /^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}/;

export type TableLayout = {
  readonly delimiter: string;
  readonly headerLine: number;
  /** The line after the header, which may itself span several. */
  readonly dataLine: number;
  readonly columns: readonly Column[];
};

interface Row {
  readonly cells: string[];
  readonly bytes: Buffer;
  readonly line: number;
  readonly nextLine: number;
}

/** Undefined until a growing file has a header and a row. */
export function detectTable(
  sample: Buffer,
  extent: Extent,
  plan: FileSourcePlan,
  parseCells: CellParser,
): TableLayout | undefined {
  const hinted = EXCEL_HINT.exec(sample.toString('latin1', 0, 16))?.[1];
  const firstLine = plan.headerLine ?? (hinted === undefined ? 1 : 2);

  function rowsBy(delimiter: string, limit?: number): Row[] {
    const spans = new Spans();
    const splitter = new RowSplitter(delimiter, firstLine, { offset: 0, line: 1 });
    splitter.split(sample, 0, 0, spans);
    if (extent === 'whole') splitter.finish(sample.length, spans);
    const slices = spans.starts.slice(0, limit).map((start, index) => sample.subarray(start, spans.ends[index]));
    return parseCells(slices.map(String), delimiter).map((cells = [], index) => {
      const line = spans.lines[index]!;
      return { cells, bytes: slices[index]!, line, nextLine: Math.max(spans.nextLines[index]!, line + 1) };
    });
  }

  const delimiter = plan.delimiter ?? hinted ?? bestDelimiter((mark) => rowsBy(mark, ROWS_FOR_DELIMITER), plan);
  if (delimiter.length !== 1 || delimiter > '~' || '"\r\n'.includes(delimiter)) {
    throw new HaltError(`source.file.delimiter must be one ASCII character, not ${JSON.stringify(delimiter)}`);
  }
  const rows = rowsBy(delimiter);
  if (extent === 'growing' && rows.filter((row) => !isRemark(row)).length < 2) return undefined;
  if (rows.length === 0 && extent === 'whole' && plan.headerLine === undefined) {
    return { delimiter, headerLine: 1, dataLine: firstLine, columns: [] };
  }
  const header = plan.headerLine === undefined ? findHeader(rows, plan.path) : rows[0];
  if (header === undefined || header.cells.length === 0 || header.line !== (plan.headerLine ?? header.line)) {
    throw new HaltError(
      `${plan.path} has no readable header ${plan.headerLine ? `on line ${plan.headerLine}` : 'near its start'}. ` +
        `Check its quotes, source.file.headerLine and source.file.format`,
    );
  }
  if (!isUtf8(header.bytes)) throw new HaltError(`${plan.path} line ${header.line}: ${NOT_UTF8}`);
  const data = rows.filter(({ line }) => line > header.line).map(({ cells }) => cells);
  if (extent === 'growing' && data.length === 0) return undefined;
  const names = header.cells.map((cell) => cell.trim());
  // A delimiter at the end of each line makes no column.
  while (names.at(-1) === '' && !data.some((cells) => cells[names.length - 1])) names.pop();
  const whole = data.filter((cells) => cells.length >= names.length && !cells.slice(names.length).some(Boolean));
  return { delimiter, headerLine: header.line, dataLine: header.nextLine, columns: detectColumns(names, whole, plan) };
}

function isRemark({ cells }: Row): boolean {
  return REMARK.test(cells[0] ?? '') && !cells.slice(1).some(Boolean);
}

/** The largest group of rows that have one width. */
function usualRows(rows: readonly Row[]): Row[] {
  const byWidth = new Map<number, Row[]>();
  for (const row of rows) {
    if (isRemark(row) || row.cells.length === 0) continue;
    if (!byWidth.has(row.cells.length)) byWidth.set(row.cells.length, []);
    byWidth.get(row.cells.length)!.push(row);
  }
  const weight = (group: Row[]): number => group.length - (group[0]!.cells.length === 1 ? 0.5 : 0);
  return [...byWidth.values()].sort((one, other) => weight(other) - weight(one))[0] ?? [];
}

function bestDelimiter(rowsBy: (delimiter: string) => Row[], plan: FileSourcePlan): string {
  if (plan.format === 'tsv') return '\t';
  const fits = DELIMITERS.map((delimiter) => {
    const usual = usualRows(rowsBy(delimiter));
    return (usual[0]?.cells.length ?? 0) > 1 ? usual.length : 0;
  });
  const best = Math.max(...fits);
  return best === 0 ? ',' : DELIMITERS[fits.indexOf(best)]!;
}

/** The first row that fills most columns. It is refused if it could as well be data, or a heading above the header. */
function findHeader(rows: readonly Row[], path: string): Row | undefined {
  const usual = usualRows(rows);
  const used = (usual[0]?.cells ?? []).flatMap((_, index) => (usual.some(({ cells }) => cells[index]) ? index : []));
  // Data frames are saved with no name above their row numbers.
  const namesAll = ({ cells }: Row): boolean => used.every((index) => index === 0 || cells[index]);
  const fillsMost = ({ cells }: Row): boolean => cells.filter(Boolean).length * 2 > used.length;
  const header = rows.find((row) => row.cells.length === 0 || (!isRemark(row) && (fillsMost(row) || namesAll(row))));
  if (header === undefined || header.cells.length === 0) return undefined;
  const value = header.cells.find((cell) => isNumber(cell) || DATE.test(cell));
  if (value === undefined && namesAll(header)) return header;
  throw new HaltError(
    `${path} line ${header.line} may not be the header: it ` +
      `${value === undefined ? 'leaves a column without a name' : `holds the value ${JSON.stringify(value)}`}. ` +
      `Set source.file.headerLine to the line with the columns' names, and add such a line if there is none`,
  );
}
