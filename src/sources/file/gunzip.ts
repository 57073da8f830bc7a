import { createGunzip } from 'node:zlib';
import { HaltError } from '../../errors.js';
import type { Bytes } from './raw-file.js';

const CHUNK_BYTES = 256 * 1024;

/** Inflates one gzip member after another, no further ahead than the reader asks. */
export class Gunzipped implements Bytes {
  private readonly stream = createGunzip({ chunkSize: CHUNK_BYTES });
  private busy = false;
  private wake = (): void => {};

  constructor(
    private readonly packed: Bytes,
    private readonly path: string,
    /** More may be appended, so an unfinished member is no fault. */
    private readonly follows: boolean,
  ) {
    for (const event of ['readable', 'error', 'close']) this.stream.on(event, () => this.wake());
  }

  async read(): Promise<Buffer | null> {
    for (;;) {
      const chunk = this.stream.read() as Buffer | null;
      if (chunk !== null) return chunk;
      if (this.stream.errored) {
        throw new HaltError(
          `${this.path} is a damaged or unfinished gzip file (${this.stream.errored.message}). ` +
            `Put a whole copy in its place and run again`,
        );
      }
      if (this.stream.destroyed) return null;
      if (this.busy) await new Promise<void>((resolve) => (this.wake = resolve));
      else if (!(await this.feed())) return null;
    }
  }

  private async feed(): Promise<boolean> {
    const chunk = await this.packed.read();
    if (chunk === null && this.follows) return false;
    this.busy = true;
    if (chunk === null) this.stream.end();
    else {
      this.stream.write(chunk, () => {
        this.busy = false;
        this.wake();
      });
    }
    return true;
  }

  close(): Promise<void> {
    this.stream.destroy();
    return this.packed.close();
  }
}
