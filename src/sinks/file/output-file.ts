import { constants } from 'node:fs';
import { mkdir, open, stat, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { HaltError, messageOf } from '../../errors.js';

const NO_ROOM = new Set(['ENOSPC', 'EDQUOT', 'EFBIG']);
const NO_ACCESS = new Set(['EACCES', 'EPERM', 'EROFS', 'EISDIR', 'ENOTDIR', 'EEXIST', 'ELOOP', 'ENAMETOOLONG']);

/** A file that is only ever read and added to. */
export class OutputFile {
  private constructor(
    readonly path: string,
    private readonly handle: FileHandle,
  ) {}

  /** Makes the file and its folders if they are missing. With `appends`, every write goes to the file's end. */
  static async open(path: string, appends: boolean): Promise<OutputFile> {
    if ((await stat(path).catch(() => undefined))?.isFile() === false) {
      throw new HaltError(`${path} is a folder, pipe or device. Name an ordinary file, or use the log sink`);
    }
    const firstMade = await mkdir(dirname(path), { recursive: true });
    const handle = await open(path, constants.O_RDWR | constants.O_CREAT | (appends ? constants.O_APPEND : 0));
    try {
      // A new name lasts through a power cut only once the folder that holds it is synced.
      for (let name = path; name.length >= (firstMade ?? path).length; name = dirname(name)) {
        await syncFolder(dirname(name));
      }
    } catch (error) {
      await handle.close();
      throw error;
    }
    return new OutputFile(path, handle);
  }

  /** Throws if the path has come to name another file, since nobody would see what is written to this one. */
  async sizeBytes(): Promise<number> {
    const [held, named] = await Promise.all([this.handle.stat(), stat(this.path).catch(() => undefined)]);
    if (held.ino !== named?.ino) throw new Error(`${this.path} was moved, replaced or deleted while it was open`);
    return held.size;
  }

  async read(offset: number, sizeBytes: number): Promise<Buffer> {
    const { buffer, bytesRead } = await this.handle.read(Buffer.allocUnsafe(sizeBytes), 0, sizeBytes, offset);
    return buffer.subarray(0, bytesRead);
  }

  /** It syncs even when there is nothing to write: what an earlier owner left may not be on the disk yet. */
  async writeDurably(bytes: Buffer, offset: number): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      done += (await this.handle.write(bytes, done, bytes.length - done, offset + done)).bytesWritten;
    }
    await this.handle.datasync();
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}

async function syncFolder(path: string): Promise<void> {
  // Windows cannot sync a folder.
  if (process.platform === 'win32') return;
  const folder = await open(path, 'r');
  await folder.sync().finally(() => folder.close());
}

/** Turns the errors that only a person can mend into halts. */
export function explained(error: unknown, path: string): unknown {
  const { code = '' } = error as NodeJS.ErrnoException;
  const cause = `cannot write ${path} (${messageOf(error)})`;
  if (NO_ROOM.has(code)) return new HaltError(`${cause}: the disk is full. Make room and run again; nothing is lost`);
  if (NO_ACCESS.has(code)) return new HaltError(`${cause}. Check sink.file.path and its permissions`);
  return error;
}
