import { isUtf8 } from 'node:buffer';
import { ExpressionError } from './error.js';
import { spend, spendOnScan } from './limits.js';

// Go's strings are bytes and may be cut inside a character. A byte that belongs to no character is kept as a lone
// surrogate, STRAY_BASE + byte, which valid text never holds.
const STRAY_BASE = 0xdc00;
const STRAY = /([\udc80-\udcff])/u;
export const BEYOND_ASCII = /[\u0080-\uffff]/;
const CHARACTER_OR_STRAY = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

export function toBytes(text: string): Buffer {
  spendOnScan(text);
  if (!STRAY.test(text)) return Buffer.from(text);
  spend(text.length * 4);
  const pieces = text.split(STRAY);
  return Buffer.concat(
    pieces.map((piece, index) => Buffer.from(index % 2 === 0 ? piece : [piece.charCodeAt(0) - STRAY_BASE])),
  );
}

export function fromBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  spend(bytes.length * 4);
  return bytes.toString('latin1').replace(CHARACTER_OR_STRAY, (piece) => {
    const some = Buffer.from(piece, 'latin1');
    return isUtf8(some) ? some.toString() : String.fromCharCode(...[...some].map((byte) => STRAY_BASE + byte));
  });
}

/** The text with one character for each of its UTF-8 bytes, so that lengths, offsets and order are Go's. */
export function byteWise(text: string): string {
  spendOnScan(text);
  return BEYOND_ASCII.test(text) ? toBytes(text).toString('latin1') : text;
}

export function fromByteWise(bytes: string): string {
  return BEYOND_ASCII.test(bytes) ? fromBytes(Buffer.from(bytes, 'latin1')) : bytes;
}

export function sliceBytes(bytes: string, from: number, to: number): string {
  if (from < 0 || from > to || to > bytes.length) {
    throw new ExpressionError(`[${from}:${to}] is outside a string of ${bytes.length} bytes`);
  }
  return fromByteWise(bytes.slice(from, to));
}

export function compareTexts(left: string, right: string): number {
  const leftBytes = byteWise(left);
  const rightBytes = byteWise(right);
  return leftBytes < rightBytes ? -1 : leftBytes > rightBytes ? 1 : 0;
}

export function sortTexts(texts: readonly string[]): string[] {
  spend(texts.length * Math.ceil(Math.log2(texts.length + 1)));
  return texts.toSorted(compareTexts);
}

/** Replaces stray bytes by U+FFFD, for text that leaves the expression. */
export function wellFormed(text: string): string {
  return text.replace(/\p{Surrogate}/gu, '\ufffd');
}
