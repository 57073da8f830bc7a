import { HaltError } from '../../errors.js';
import type { Bytes } from './raw-file.js';

export const UTF8 = 'utf-8';
export const UTF8_MARK = Buffer.from('efbbbf', 'hex');

export const NOT_UTF8 =
  'the text is not UTF-8. Mend the line, or set source.file.encoding (Excel on Windows writes windows-1252)';

/** How a file's first bytes show its encoding: by a byte-order mark, or by the zeros in a wide ASCII character. */
const SIGNS: readonly (readonly [hex: RegExp, encoding: string])[] = [
  [/^efbbbf/, UTF8],
  [/^(fffe0000|..000000)/, 'utf-32le'],
  [/^(0000feff|000000..)/, 'utf-32be'],
  [/^(fffe|..00)/, 'utf-16le'],
  [/^(feff|00)/, 'utf-16be'],
];

/** What the file says of itself comes first: a file that was saved again may have left its setting behind. */
export function encodingOf(head: Buffer, given: string | undefined): string {
  const hex = head.toString('hex', 0, 4);
  const shown = /^0*$/.test(hex) ? undefined : SIGNS.find(([sign]) => sign.test(hex))?.[1];
  return shown ?? (given === undefined || /^utf-?8$/i.test(given) ? UTF8 : given);
}

/** The same text in UTF-8, without a byte-order mark. */
export async function transcoded(bytes: Bytes, encoding: string, follows: boolean): Promise<Bytes> {
  const { default: iconv } = await import('iconv-lite');
  if (!iconv.encodingExists(encoding)) {
    throw new HaltError(`source.file.encoding ${JSON.stringify(encoding)} is unknown. Try windows-1252 or utf-16le`);
  }
  const decoder = iconv.getDecoder(encoding);
  let halfPair = '';
  return {
    async read() {
      const chunk = await bytes.read();
      if (chunk === null && follows) return null;
      const text = halfPair + (chunk === null ? (decoder.end() ?? '') : decoder.write(chunk));
      // The two halves of a surrogate pair can only be encoded together.
      halfPair = chunk !== null && /[\uD800-\uDBFF]/.test(text.slice(-1)) ? text.slice(-1) : '';
      return chunk === null && text === '' ? null : Buffer.from(text.slice(0, text.length - halfPair.length));
    },
    close: () => bytes.close(),
  };
}
