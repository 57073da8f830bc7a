/** Short ASCII texts, for which a call into Node's native code costs more than the work. */

export const LONGEST_SHORT_TEXT = 24;

const chars = String.fromCharCode;

/** Whether a character stands for itself in a JSON string, as one byte. */
export function isPlainAscii(code: number): boolean {
  return code >= 0x20 && code < 0x80 && code !== 0x22 && code !== 0x5c;
}

/**
 * Goes on inside a JSON string, four bytes at a time, up to the next quote, backslash, control character or byte that
 * is not ASCII.
 */
export function skipPlainAscii(view: DataView, at: number, end: number): number {
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true);
    // Each subtraction borrows, and so sets the top bit, at a control character, a quote or a backslash.
    const borrows = (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
    const stops = (borrows | word) & 0x80808080;
    if (stops !== 0) return at + ((31 - Math.clz32(stops & (-stops | 0))) >> 3);
  }
  while (at < end && isPlainAscii(view.getUint8(at))) at++;
  return at;
}

/** A string of its own. A slice of the record's text would cost less, but state would then keep whole records alive. */
export function textOfAscii(bytes: Buffer, start: number, end: number): string {
  const size = end - start;
  if (size > LONGEST_SHORT_TEXT || start + LONGEST_SHORT_TEXT > bytes.length)
    return bytes.toString('latin1', start, end);
  const make = size <= 3 ? three : size <= 6 ? six : size <= 12 ? twelve : twentyFour;
  const text = make(bytes, start);
  return text.length === size ? text : text.slice(0, size);
}

// V8 makes a string fastest from a fixed number of arguments.

function three(b: Buffer, i: number): string {
  return chars(b[i]!, b[i + 1]!, b[i + 2]!);
}

function six(b: Buffer, i: number): string {
  return chars(b[i]!, b[i + 1]!, b[i + 2]!, b[i + 3]!, b[i + 4]!, b[i + 5]!);
}

// prettier-ignore
function twelve(b: Buffer, i: number): string {
  return chars(
    b[i]!, b[i + 1]!, b[i + 2]!, b[i + 3]!, b[i + 4]!, b[i + 5]!,
    b[i + 6]!, b[i + 7]!, b[i + 8]!, b[i + 9]!, b[i + 10]!, b[i + 11]!,
  );
}

// prettier-ignore
function twentyFour(b: Buffer, i: number): string {
  return chars(
    b[i]!, b[i + 1]!, b[i + 2]!, b[i + 3]!, b[i + 4]!, b[i + 5]!,
    b[i + 6]!, b[i + 7]!, b[i + 8]!, b[i + 9]!, b[i + 10]!, b[i + 11]!,
    b[i + 12]!, b[i + 13]!, b[i + 14]!, b[i + 15]!, b[i + 16]!, b[i + 17]!,
    b[i + 18]!, b[i + 19]!, b[i + 20]!, b[i + 21]!, b[i + 22]!, b[i + 23]!,
  );
}
