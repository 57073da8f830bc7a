import { open, stat, type FileHandle } from 'node:fs/promises';
import { HaltError, messageOf } from '../../errors.js';

const CHUNK_BYTES = 512 * 1024;
/** Each read takes this much of the last one again, to notice a file that was rewritten in place. */
const OVERLAP_BYTES = 256;
const LASTING_ERRORS = new Set(['EACCES', 'EPERM', 'EISDIR', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG']);

/** A stream of bytes that may grow. */
export interface Bytes {
  /** Null when there is no more for now. */
  read(): Promise<Buffer | null>;
  close(): Promise<void>;
}

/** The path no longer holds the bytes being read. Opening it again tells whether that matters. */
export class FileChangedError extends Error {}

export class RawFile implements Bytes {
  private offset = 0;
  private overlap: Buffer = Buffer.alloc(0);

  private constructor(
    private readonly path: string,
    private readonly handle: FileHandle,
  ) {}

  /** Undefined if there is no such file. */
  static async open(path: string): Promise<RawFile | undefined> {
    try {
      if ((await stat(path)).isFile()) return new RawFile(path, await open(path, 'r'));
    } catch (error) {
      const { code = '' } = error as NodeJS.ErrnoException;
      if (code === 'ENOENT') return undefined;
      if (!LASTING_ERRORS.has(code)) throw error;
      throw new HaltError(`cannot read ${path}: ${messageOf(error)}. Check source.file.path and its permissions`);
    }
    throw new HaltError(`${path} is a folder, pipe or device. source.file.path must name an ordinary file`);
  }

  seek(offset: number): void {
    this.offset = offset;
    this.overlap = Buffer.alloc(0);
  }

  async readAt(offset: number, sizeBytes: number): Promise<Buffer> {
    const { buffer, bytesRead } = await this.handle.read(Buffer.allocUnsafe(sizeBytes), 0, sizeBytes, offset);
    return buffer.subarray(0, bytesRead);
  }

  async read(): Promise<Buffer | null> {
    const known = this.overlap.length;
    const { size, ino } = await this.handle.stat();
    const bytes = await this.readAt(
      this.offset - known,
      known + Math.min(CHUNK_BYTES, Math.max(0, size - this.offset)),
    );
    if (!this.overlap.equals(bytes.subarray(0, known))) throw new FileChangedError();
    if (bytes.length === known) {
      const named = await stat(this.path).catch(() => undefined);
      if (named !== undefined && named.ino !== ino) throw new FileChangedError();
      return null;
    }
    this.offset += bytes.length - known;
    this.overlap = bytes.subarray(-OVERLAP_BYTES);
    return bytes.subarray(known);
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}
