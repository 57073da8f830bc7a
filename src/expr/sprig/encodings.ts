import { byteWise, fromBytes, toBytes } from '../bytes.js';
import { ANY, type Definition, fixed, forgiving, type Library, TEXT, withMustForms } from '../functions.js';
import { parseJson, writeJson } from '../json.js';
import { crypto, zlib } from '../libraries.js';

const BASE32 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';

function encodeBase32(bytes: Buffer): string {
  let text = '';
  for (let bit = 0; bit < bytes.length * 8; bit += 5) {
    const pair = (bytes[bit >> 3]! << 8) | (bytes[(bit >> 3) + 1] ?? 0);
    text += BASE32[(pair >> (11 - (bit & 7))) & 31]!;
  }
  return text.padEnd(Math.ceil(text.length / 8) * 8, '=');
}

function decodeBase32(digits: string): Buffer {
  const digitAt = (index: number): number => BASE32.indexOf(digits[index] ?? 'A');
  return Buffer.alloc(Math.floor((digits.length * 5) / 8)).map((_, index) => {
    const first = Math.floor((index * 8) / 5);
    const window = (digitAt(first) << 10) | (digitAt(first + 1) << 5) | digitAt(first + 2);
    return window >> (7 - ((index * 8) % 5));
  }) as Buffer;
}

interface Encoding {
  readonly name: string;
  readonly nonDigit: RegExp;
  readonly groupLength: number;
  /** How many digits a last, padded group may have. */
  readonly shortGroups: readonly number[];
  readonly decode: (digits: string) => Buffer;
}

/** As in sprig, bad input gives the text of an error as its result. */
function decoder({ name, nonDigit, groupLength, shortGroups, decode }: Encoding): Definition {
  return fixed([TEXT], (written) => {
    const text = byteWise(written).replace(/[\r\n]/g, '');
    const illegalAt = (offset: number): string => `illegal ${name} data at input byte ${offset}`;
    const digitCount = `${text}=`.search(nonDigit);
    const lastGroup = digitCount % groupLength;
    if (digitCount === text.length)
      return lastGroup === 0 ? fromBytes(decode(text)) : illegalAt(digitCount - lastGroup);
    if (text[digitCount] !== '=' || !shortGroups.includes(lastGroup)) return illegalAt(digitCount);
    const end = digitCount - lastGroup + groupLength;
    if (text.length < end) return illegalAt(text.length);
    if (/[^=]/.test(text.slice(digitCount, end))) return illegalAt(digitCount);
    return text.length > end ? illegalAt(end) : fromBytes(decode(text.slice(0, digitCount)));
  });
}

const hash = (algorithm: string): Definition =>
  fixed([TEXT], (text) => crypto().createHash(algorithm).update(toBytes(text)).digest('hex'));

const mustToJson = fixed([ANY], (value) => writeJson(value, { escapeHtml: true, indented: false }));
const mustToPrettyJson = fixed([ANY], (value) => writeJson(value, { escapeHtml: true, indented: true }));
const mustFromJson = fixed([TEXT], (text) => parseJson(text));

export const ENCODINGS: Library = {
  b64enc: fixed([TEXT], (text) => toBytes(text).toString('base64')),
  b64dec: decoder({
    name: 'base64',
    nonDigit: /[^A-Za-z\d+/]/,
    groupLength: 4,
    shortGroups: [2, 3],
    decode: (digits) => Buffer.from(digits, 'base64'),
  }),
  b32enc: fixed([TEXT], (text) => encodeBase32(toBytes(text))),
  b32dec: decoder({
    name: 'base32',
    nonDigit: /[^A-Z2-7]/,
    groupLength: 8,
    shortGroups: [2, 4, 5, 7],
    decode: decodeBase32,
  }),
  sha1sum: hash('sha1'),
  sha256sum: hash('sha256'),
  adler32sum: fixed([TEXT], (text) => {
    // A zlib stream ends in the Adler-32 of its contents.
    const stream = zlib().deflateSync(toBytes(text), { level: 0 });
    return String(stream.readUInt32BE(stream.length - 4));
  }),
  mustToJson,
  toJson: forgiving(mustToJson, () => ''),
  mustToPrettyJson,
  toPrettyJson: forgiving(mustToPrettyJson, () => ''),
  mustFromJson,
  fromJson: forgiving(mustFromJson, () => null),
  ...withMustForms({ toRawJson: fixed([ANY], (value) => writeJson(value, { escapeHtml: false, indented: false })) }),
};
