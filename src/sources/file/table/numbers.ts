export type DecimalMark = '.' | ',';

/** A double holds every integer of this many digits, and so many digits of any other number. */
const SAFE_DIGITS = 15;
const SHORT_INTEGER = /^(?:0|-?[1-9]\d{0,14})$/;
const GRAMMARS: Readonly<Record<DecimalMark, RegExp>> = { '.': grammar('\\.', ','), ',': grammar(',', '\\.') };

function grammar(mark: string, groupMark: string): RegExp {
  const grouped = `[1-9]\\d{0,2}(?:[${groupMark} \u00a0\u202f'’]\\d{3})+`;
  return new RegExp(`^([-+−]?)(${grouped}|\\d*)(?:${mark}(\\d+))?([eE][-+]?\\d{1,3})?$`);
}

/** The cell as a JSON number, if it is a number under that decimal mark. No digit is lost. */
export function numberJson(cell: string, decimal: DecimalMark): string | undefined {
  if (SHORT_INTEGER.test(cell)) return cell;
  const [, sign, whole = '', fraction = '', exponent = ''] = GRAMMARS[decimal].exec(cell) ?? [];
  if (whole === '' && fraction === '') return undefined;
  const digits = whole.replace(/^0+|\D/g, '') || '0';
  const json = `${sign === '' || sign === '+' ? '' : '-'}${digits}${fraction && '.'}${fraction}${exponent}`;
  const value = Number(json);
  if (!Number.isFinite(value)) return undefined;
  return digits.length + fraction.length > SAFE_DIGITS ? json : String(value);
}

export function isNumber(cell: string): boolean {
  return numberJson(cell, '.') !== undefined || numberJson(cell, ',') !== undefined;
}

/** Digits that would be spoilt as a number: 007, +4930123456, an IP address, an integer beyond 2^53. */
export function isCode(cell: string): boolean {
  if (/^(?:0\d+|\+\d{7,}|\d{1,3}(?:\.\d{1,3}){3})$/.test(cell)) return true;
  return cell.length > SAFE_DIGITS && /^-?\d+$/.test(cell) && !Number.isSafeInteger(Number(cell));
}

/** Also true of an accountant's (4.50) and 4.50-, which are not read, but do show that a column is meant as numbers. */
export function looksNumeric(cell: string): boolean {
  return isNumber(cell.normalize('NFKC').replace(/^\((.*)\)$|^(.*)-$/, '$1$2'));
}

/** The mark under which more of the cells are numbers; null if they do not tell. */
export function decimalShownBy(cells: readonly string[]): DecimalMark | null {
  const count = (mark: DecimalMark): number => cells.filter((cell) => numberJson(cell, mark) !== undefined).length;
  const lead = count('.') - count(',');
  return lead === 0 ? null : lead > 0 ? '.' : ',';
}
