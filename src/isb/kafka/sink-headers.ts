import { writeText } from '../../message/bytes.js';
import type { Headers } from '../../message/envelope.js';
import { fieldSize, varintSize, writeVarint } from './batch-writer.js';

const KEY_HEADER = /^__key_(len|\d+)$/;

/** Encodes a message's own headers, then `__key_len`, `__key_0`, `__key_1` and so on, as Numaflow does. */
export class HeaderEncoder {
  private headers: Headers | undefined;
  private keyCount = -1;
  /** All up to the first key's value. Most messages share it with the one before. */
  private shared = Buffer.alloc(0);

  /** Returns the size of what `write` will write for this message. */
  prepare(headers: Headers, keys: readonly string[], joinedKeyBytes: number): number {
    if (headers !== this.headers || keys.length !== this.keyCount) this.encodeShared(headers, keys.length);
    if (keys.length === 1) return this.shared.length + fieldSize(joinedKeyBytes);
    let sizeBytes = this.shared.length;
    keys.forEach((key, index) => {
      sizeBytes += fieldSize(Buffer.byteLength(key)) + (index === 0 ? 0 : fieldSize(keyName(index).length));
    });
    return sizeBytes;
  }

  write(target: Buffer, start: number, keys: readonly string[], joinedKeyBytes: number): void {
    target.set(this.shared, start);
    let at = start + this.shared.length;
    for (let index = 0; index < keys.length; index++) {
      if (index > 0) at = writeField(target, at, keyName(index));
      at = writeField(target, at, keys[index]!, keys.length === 1 ? joinedKeyBytes : undefined);
    }
  }

  private encodeShared(headers: Headers, keyCount: number): void {
    const own = Object.entries(headers).filter(([name]) => !KEY_HEADER.test(name));
    const texts = [...own.flat(), '__key_len', String(keyCount), ...(keyCount > 0 ? [keyName(0)] : [])];
    const count = own.length + 1 + keyCount;
    const shared = Buffer.allocUnsafe(
      texts.reduce((sum, text) => sum + fieldSize(Buffer.byteLength(text)), varintSize(count)),
    );
    texts.reduce((at, text) => writeField(shared, at, text), writeVarint(shared, 0, count));
    this.shared = shared;
    this.headers = headers;
    this.keyCount = keyCount;
  }
}

const keyName = (index: number): string => `__key_${index}`;

function writeField(target: Buffer, start: number, text: string, sizeBytes = Buffer.byteLength(text)): number {
  const at = writeVarint(target, start, sizeBytes);
  writeText(target, at, text, sizeBytes);
  return at + sizeBytes;
}
