import { BadMessageError } from '../../../errors.js';
import type { Logger } from '../../../log.js';
import type { FileSourcePlan } from '../../../topology/plan-ends.js';
import type { Converted, FormatReader } from '../format.js';
import { loadCellParser } from './cells.js';
import { cellReader } from './columns.js';
import { detectTable, type TableLayout } from './detect.js';
import { fieldNames } from './names.js';
import { RowSplitter } from './rows.js';

const TOTAL_LABEL = /^(?:(?:grand |sub-?)?totals?|summe|gesamt):?$/i;

/** Reads CSV or TSV, each row as a JSON object. `wanted` are the columns that the vertex names. */
export async function tableRows(plan: FileSourcePlan, wanted: readonly string[], log: Logger): Promise<FormatReader> {
  const parseCells = await loadCellParser();
  return {
    detect(sample, extent) {
      const layout = detectTable(sample, extent, plan, parseCells);
      if (layout !== undefined && layout.headerLine > (plan.headerLine ?? 1)) {
        log.info(`${plan.path}: line ${layout.headerLine} is taken as the header, and the lines above it are skipped`);
      }
      return layout;
    },
    open(stored, place) {
      const layout = stored as TableLayout;
      const toJson = rowReader(layout, namesOf(layout, plan, wanted, log), plan);
      return {
        layout,
        splitter: new RowSplitter(layout.delimiter, layout.dataLine, place),
        convert: (rows) => parseCells(rows, layout.delimiter).map(toJson),
      };
    },
  };
}

function namesOf(layout: TableLayout, plan: FileSourcePlan, wanted: readonly string[], log: Logger): string[] {
  const header = layout.columns.map(({ name }) => name);
  if (header.length === 0) return [];
  const named = [...wanted, ...Object.keys(plan.columns ?? {})];
  const names = fieldNames(header, named, `the header on line ${layout.headerLine} of ${plan.path}`);
  if (named.some((name) => !header.includes(name)) && names.some((name) => !named.includes(name))) {
    log.warn(
      `${plan.path} spells its header otherwise than the topology does, so rows have the fields ` +
        `${JSON.stringify(names)}. To respell another column, name it in source.file.columns`,
    );
  }
  return names;
}

function rowReader(
  { columns, delimiter }: TableLayout,
  names: readonly string[],
  plan: FileSourcePlan,
): (cells: string[] | undefined) => Converted {
  const header = columns.map(({ name }) => name);
  const declared = Object.keys(plan.columns ?? {});
  const labels = names.map((name, index) => `${index === 0 ? '{' : ','}${JSON.stringify(name)}:`);
  const readers = columns.map((column, index) => cellReader({ ...column, name: names[index]! }, delimiter, plan));

  function whyNoRecord(cells: readonly string[]): string | undefined {
    if (cells.length !== names.length && (cells.length < names.length || cells.slice(names.length).some(Boolean))) {
      return (
        `the row has ${cells.length} cells and the header has ${names.length}. ` +
        `Mend the row; a cell that holds ${JSON.stringify(delimiter)} needs quotes around it`
      );
    }
    if (names.length > 1 && header.every((name, index) => cells[index] === name)) {
      return 'the row repeats the header. Remove it';
    }
    const isTotal =
      TOTAL_LABEL.test(cells[0]!) &&
      columns.some(({ type }) => type === 'number') &&
      columns.every(({ type }, index) => index === 0 || type === 'number' || cells[index] === '');
    if (!isTotal || declared.includes(names[0]!)) return undefined;
    return (
      'the row looks like the totals of the others. Remove it, or, if it is a record, ' +
      `make ${JSON.stringify(names[0])} a "string" in source.file.columns`
    );
  }

  return (cells) => {
    if (cells === undefined) return { fault: 'a quoted cell is not closed, or text follows its closing quote' };
    const fault = whyNoRecord(cells);
    if (fault !== undefined) return { fault };
    try {
      let json = '';
      for (let index = 0; index < readers.length; index++) json += labels[index]! + readers[index]!(cells[index]!);
      return `${json}}`;
    } catch (error) {
      if (error instanceof BadMessageError) return { fault: error.message };
      throw error;
    }
  };
}
