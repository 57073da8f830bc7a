/**
 * How state is stored. A key is the layout's version, then each UTF-16 unit in one to three bytes as in UTF-8, so that
 * lone surrogates stay apart and byte order is the order of `<` on strings. A value is JSON text.
 */
import { createHash } from 'node:crypto';
import { HaltError } from '../errors.js';
import { MAX_STATE_KEY_BYTES, type StateReader } from '../isb/port.js';

const LAYOUT_VERSION = 1;
/** No encoded unit starts with this byte, so hashed keys meet no plain key and lie outside every scan. */
const HASHED = 0xff;

/** In UTF-16 units. A longer key is stored as its hash. */
export const LONGEST_PLAIN_KEY = Math.floor((MAX_STATE_KEY_BYTES - 2) / 3);

const scratch = Buffer.alloc(MAX_STATE_KEY_BYTES);

export function encodeKey(key: string): Buffer {
  if (key.length > LONGEST_PLAIN_KEY) {
    return Buffer.concat([Buffer.of(LAYOUT_VERSION, HASHED), createHash('sha256').update(key, 'utf16le').digest()]);
  }
  let size = 0;
  scratch[size++] = LAYOUT_VERSION;
  for (let index = 0; index < key.length; index++) {
    const unit = key.charCodeAt(index);
    if (unit < 0x80) {
      scratch[size++] = unit;
      continue;
    }
    if (unit < 0x800) {
      scratch[size++] = 0xc0 | (unit >> 6);
    } else {
      scratch[size++] = 0xe0 | (unit >> 12);
      scratch[size++] = 0x80 | ((unit >> 6) & 0x3f);
    }
    scratch[size++] = 0x80 | (unit & 0x3f);
  }
  const bytes = Buffer.allocUnsafe(size);
  for (let index = 0; index < size; index++) bytes[index] = scratch[index]!;
  return bytes;
}

/** The inverse of `encodeKey`, for a key that is not hashed. */
export function decodeKey(bytes: Buffer): string {
  const units: number[] = [];
  for (let index = 1; index < bytes.length;) {
    const first = bytes[index++]!;
    if (first < 0x80) units.push(first);
    else if (first < 0xe0) units.push(((first & 0x1f) << 6) | (bytes[index++]! & 0x3f));
    else units.push(((first & 0x0f) << 12) | ((bytes[index++]! & 0x3f) << 6) | (bytes[index++]! & 0x3f));
  }
  return String.fromCharCode(...units);
}

/** Whether anything is stored. Refuses state in another layout. */
export function holdsState(reader: StateReader): boolean {
  const [ours, next] = [Buffer.of(LAYOUT_VERSION), Buffer.of(LAYOUT_VERSION + 1)];
  const foreign = reader.range(Buffer.of(0), ours, 1)[0] ?? reader.range(next, Buffer.of(0xff), 1)[0];
  if (foreign !== undefined) {
    throw new HaltError(
      `the stored state has layout version ${foreign.key[0]}, and this Millrace reads version ${LAYOUT_VERSION}: ` +
        'run the release that wrote it, or start afresh with `millrace reset`',
    );
  }
  return reader.range(ours, next, 1).length > 0;
}
