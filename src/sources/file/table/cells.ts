import type { CsvError, Options } from 'csv-parse/sync';

/** Each row's cells; undefined for a row whose quotes are broken. */
export type CellParser = (rows: readonly string[], delimiter: string) => (string[] | undefined)[];

export async function loadCellParser(): Promise<CellParser> {
  const { parse } = await import('csv-parse/sync');

  function parseAlone(row: string, options: Options): string[] | undefined {
    try {
      return parse(row, options)[0];
    } catch (error) {
      // A quote in the middle of a plain cell, as in 5" pipe, is only a character.
      const isStray = (error as CsvError).code === 'INVALID_OPENING_QUOTE' && !options.relax_quotes;
      return isStray ? parseAlone(row, { ...options, relax_quotes: true }) : undefined;
    }
  }

  /** Setting the parser up costs more than a row does, so rows go together unless one of them is broken. */
  function parseQuoted(rows: readonly string[], delimiter: string): (string[] | undefined)[] {
    const options: Options = { delimiter, record_delimiter: '\n', trim: true, relax_column_count: true };
    try {
      const parsed = parse(rows.join('\n'), options);
      if (parsed.length === rows.length) return parsed;
    } catch {
      // Parsing each alone shows which row it is.
    }
    return rows.map((row) => parseAlone(row, options));
  }

  return (written, delimiter) => {
    const rows = written.map((row) => row.normalize());
    const quotedRows = rows.filter((row) => row.includes('"')).map((row) => row.replace(/\r\n?/g, '\n'));
    const quoted = quotedRows.length === 0 ? [] : parseQuoted(quotedRows, delimiter);
    let next = 0;
    return rows.map((row) => (row.includes('"') ? quoted[next++] : row.split(delimiter).map((cell) => cell.trim())));
  };
}
