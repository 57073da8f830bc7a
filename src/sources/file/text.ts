import { HaltError } from '../../errors.js';
import type { FileSourcePlan } from '../../topology/plan-ends.js';
import { UTF8, UTF8_MARK, encodingOf, transcoded } from './encoding.js';
import { Gunzipped } from './gunzip.js';
import { SAMPLE_BYTES } from './position.js';
import { RawFile, type Bytes } from './raw-file.js';

const GZIP_MARK = Buffer.from('1f8b', 'hex');
const SIGN_BYTES = 4;
const FOREIGN_FORMATS: readonly (readonly [hex: string, name: string])[] = [
  ['504b0304', 'a zip archive or a spreadsheet'],
  ['d0cf11e0', 'an Excel workbook'],
  ['28b52ffd', 'compressed with zstd'],
  ['fd377a58', 'compressed with xz'],
];

/** A file as UTF-8 without a byte-order mark, whatever it is stored as. Offsets count those bytes. */
export interface OpenText {
  /** What follows the offset. */
  readonly rest: Bytes;
  /** Up to `SAMPLE_BYTES` from the start and just before the offset; less than is due if the text ends early. */
  readonly head: Buffer;
  readonly tail: Buffer;
}

/** Undefined if the file is missing, or, when more may come, still too short to show how it is stored. */
export async function openText(plan: FileSourcePlan, offset: number, follows: boolean): Promise<OpenText | undefined> {
  const file = await RawFile.open(plan.path);
  if (file === undefined) return undefined;
  let bytes: Bytes = file;
  try {
    let start = await file.readAt(0, SIGN_BYTES);
    if (startsWith(start, GZIP_MARK)) {
      bytes = new Gunzipped(file, plan.path, plan.follow);
      start = await gather(bytes, SIGN_BYTES);
      bytes = prefixed(start, bytes);
    }
    if (follows && offset === 0 && start.length < SIGN_BYTES && !/^[^\0]+[\r\n]/.test(start.toString('latin1'))) {
      await bytes.close();
      return undefined;
    }
    refuseForeignFormat(start, plan.path);
    const encoding = encodingOf(start, plan.encoding);
    const markBytes = startsWith(start, UTF8_MARK) ? UTF8_MARK.length : 0;
    if (encoding !== UTF8) bytes = await transcoded(bytes, encoding, plan.follow);
    return await (bytes === file ? seekTo(file, markBytes, offset) : readUpTo(bytes, markBytes, offset));
  } catch (error) {
    await bytes.close();
    throw error;
  }
}

function startsWith(bytes: Buffer, mark: Buffer): boolean {
  return mark.equals(bytes.subarray(0, mark.length));
}

function refuseForeignFormat(start: Buffer, path: string): void {
  const name = FOREIGN_FORMATS.find(([hex]) => hex === start.toString('hex', 0, SIGN_BYTES))?.[1];
  if (name !== undefined) throw new HaltError(`${path} is ${name}. Save it as CSV or JSON Lines, plain or gzipped`);
}

/** Reads until it has that many bytes, or all that there is for now. */
export async function gather(bytes: Bytes, sizeBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for (let size = 0; size < sizeBytes; size += chunks.at(-1)!.length) {
    const chunk = await bytes.read();
    if (chunk === null) break;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export function prefixed(prefix: Buffer, rest: Bytes): Bytes {
  let unread: Buffer | null = prefix.length > 0 ? prefix : null;
  return {
    async read() {
      const chunk = unread;
      unread = null;
      return chunk ?? rest.read();
    },
    close: () => rest.close(),
  };
}

async function seekTo(file: RawFile, markBytes: number, offset: number): Promise<OpenText> {
  const sampleBytes = Math.min(offset, SAMPLE_BYTES);
  const head = await file.readAt(markBytes, sampleBytes);
  // The tail comes through an ordinary read, so that the next one notices if it has changed since.
  file.seek(markBytes + offset - sampleBytes);
  const bytes = await gather(file, sampleBytes);
  return { head, tail: bytes.subarray(0, sampleBytes), rest: prefixed(bytes.subarray(sampleBytes), file) };
}

async function readUpTo(bytes: Bytes, markBytes: number, offset: number): Promise<OpenText> {
  const sampleBytes = Math.min(offset, SAMPLE_BYTES);
  let window = (await gather(bytes, markBytes + sampleBytes)).subarray(markBytes);
  const head = Buffer.from(window.subarray(0, sampleBytes));
  let end = window.length;
  while (end < offset) {
    const chunk = await bytes.read();
    if (chunk === null) return { head, tail: Buffer.alloc(0), rest: bytes };
    window = Buffer.concat([window.subarray(-sampleBytes), chunk]);
    end += chunk.length;
  }
  const at = window.length - (end - offset);
  return { head, tail: window.subarray(at - sampleBytes, at), rest: prefixed(window.subarray(at), bytes) };
}
