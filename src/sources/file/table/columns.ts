import { BadMessageError } from '../../../errors.js';
import type { FileSourcePlan } from '../../../topology/plan-ends.js';
import { decimalShownBy, isCode, isNumber, looksNumeric, numberJson, type DecimalMark } from './numbers.js';

/** In a column of text these stay text, unless `missing` lists them: NA is also Namibia. */
const USUAL_MISSING = /^(?:na|n\/a|#n\/a|nan|null|\\n)$/i;
const BOOLEAN = /^(?:true|false)$/i;
const DECLARED_TRUE = /^(?:true|t|yes|y|1)$/i;
const DECLARED_FALSE = /^(?:false|f|no|n|0)$/i;
const SHOWN_CHARACTERS = 60;

export type Column = {
  readonly name: string;
  /** 'unknown' if the sample had no value in it; then each cell speaks for itself. */
  readonly type: 'string' | 'number' | 'boolean' | 'unknown';
  readonly decimal: DecimalMark | null;
};

function isMissing(cell: string, missing: readonly string[] | undefined): boolean {
  return cell === '' || (missing?.includes(cell) ?? USUAL_MISSING.test(cell));
}

export function detectColumns(names: readonly string[], rows: readonly string[][], plan: FileSourcePlan): Column[] {
  const columns = names.map((name, index): Column => {
    const cells = rows.map((row) => row[index]?.trim() ?? '').filter((cell) => !isMissing(cell, plan.missing));
    const type = typeOf(cells);
    return { name, type, decimal: type === 'number' ? decimalShownBy(cells) : null };
  });
  // A column that does not show its decimal mark follows the others, if they agree.
  const shown = new Set(columns.flatMap(({ decimal }) => decimal ?? []));
  const common = shown.size === 1 ? [...shown][0]! : null;
  return columns.map((column) => ({ ...column, decimal: column.decimal ?? common }));
}

function typeOf(cells: readonly string[]): Column['type'] {
  if (cells.length === 0) return 'unknown';
  if (cells.some(isCode)) return 'string';
  if (cells.filter(looksNumeric).length * 2 > cells.length) return 'number';
  return cells.every((cell) => BOOLEAN.test(cell)) ? 'boolean' : 'string';
}

/** Makes the function from a cell to JSON text, which throws `BadMessageError`. The plan overrules what was detected. */
export function cellReader(column: Column, delimiter: string, plan: FileSourcePlan): (cell: string) => string {
  const { name } = column;
  const declared = plan.columns && Object.hasOwn(plan.columns, name) ? plan.columns[name] : undefined;
  const type = declared ?? column.type;
  const decimal = plan.decimal ?? column.decimal;
  const refuse = (cell: string, why: string): never => {
    throw new BadMessageError(
      `column ${JSON.stringify(name)} holds ${JSON.stringify(cell.slice(0, SHOWN_CHARACTERS))}, ${why}`,
    );
  };
  const wayOut = 'Mend it, list it in source.file.missing, or make the column a "string" in source.file.columns';

  function readNumber(cell: string): string {
    if (declared === undefined && isCode(cell)) return JSON.stringify(cell);
    const json = numberJson(cell, decimal ?? '.');
    if (decimal === null) {
      const withComma = numberJson(cell, ',');
      if (json === undefined && withComma !== undefined) return withComma;
      // Those who write 1.234 for a thousand and more do not part their cells with commas.
      const isPlain = delimiter === ',' && !cell.includes(',');
      if (withComma !== undefined && withComma !== json && !isPlain) {
        refuse(cell, `which may be ${json} or ${withComma}. Set source.file.decimal to "." or ","`);
      }
    }
    if (json !== undefined) return json;
    if (!isNumber(cell)) return refuse(cell, `which is not a number. ${wayOut}`);
    return refuse(cell, `but its decimal mark is taken to be "${decimal}". Mend it, or set source.file.decimal`);
  }

  function readBoolean(cell: string): string {
    if (DECLARED_TRUE.test(cell)) return 'true';
    return DECLARED_FALSE.test(cell) ? 'false' : refuse(cell, `which is neither true nor false. ${wayOut}`);
  }

  if (type === 'string') return (cell) => (cell === '' || plan.missing?.includes(cell) ? 'null' : JSON.stringify(cell));
  return (written) => {
    const cell = written.trim();
    if (isMissing(cell, plan.missing)) return 'null';
    if (type === 'boolean' || (type === 'unknown' && BOOLEAN.test(cell))) return readBoolean(cell);
    return type === 'number' || isNumber(cell) ? readNumber(cell) : JSON.stringify(written);
  };
}
