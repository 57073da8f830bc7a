import { closeSync, openSync, readSync } from 'node:fs';
import { refusal } from './problems.js';

const MAX_FILE_BYTES = 2 ** 20;

/** The text of a UTF-8 or UTF-16 file, with every line ending as a line feed. */
export function readText(file: string): string {
  return decode(file, readBounded(file)).replace(/\r\n?/g, '\n');
}

function readBounded(file: string): Buffer {
  const bytes = Buffer.allocUnsafe(MAX_FILE_BYTES + 1);
  let sizeBytes = 0;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, 'r');
    // A pipe has no size to ask for, and gives its bytes in pieces.
    for (let count = 1; count > 0 && sizeBytes < bytes.length; sizeBytes += count) {
      count = readSync(descriptor, bytes, sizeBytes, bytes.length - sizeBytes, null);
    }
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') throw refusal(file, 'There is no such file. Check the path.');
    if (code === 'EISDIR') throw refusal(file, 'This is a folder. Name a JSON or YAML file.');
    throw refusal(file, `The file cannot be read (${code}). Check its path and permissions.`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  if (sizeBytes > MAX_FILE_BYTES) throw refusal(file, 'The file is larger than 1 MiB. Keep data in files of its own.');
  return bytes.subarray(0, sizeBytes);
}

function decode(file: string, bytes: Buffer): string {
  // Without a byte-order mark, UTF-16 shows in the zero byte of the first character.
  const [first, second] = bytes;
  const isBigEndian = first === 0xfe || first === 0;
  const encoding = isBigEndian ? 'utf-16be' : first === 0xff || second === 0 ? 'utf-16le' : 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes('\0')) return text;
  } catch {
    // Refused below.
  }
  throw refusal(file, 'The file is not UTF-8 or UTF-16 text. Save it as UTF-8.');
}
