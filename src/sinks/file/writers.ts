import { HaltError } from '../../errors.js';
import type { Logger } from '../../log.js';
import type { OutputFile } from './output-file.js';

const LINE_BREAK = Buffer.from('\n');

/** Makes whole lines durable. `offset` is where in the file they are due. */
type Writer = (lines: Buffer, offset: number) => Promise<void>;

export function shortFileError(path: string, sizeBytes: number, writtenBytes: number): HaltError {
  return new HaltError(
    `${path} has ${sizeBytes} bytes, but ${writtenBytes} were written to it: it was deleted, cut short or replaced. ` +
      `Put it back, or move it away and run "millrace reset" to start the pipeline afresh`,
  );
}

/** How much of the lines the file already holds at the offset; undefined if it holds something else there. */
async function presentBytes(
  file: OutputFile,
  lines: Buffer,
  offset: number,
  size: number,
): Promise<number | undefined> {
  if (size === offset) return 0;
  const found = await file.read(offset, Math.min(lines.length, size - offset));
  return found.equals(lines.subarray(0, found.length)) ? found.length : undefined;
}

/** Every line has one place in the file, so a replay or a stale owner can only write what belongs there. */
export function exactWriter(file: OutputFile): Writer {
  return async (lines, offset) => {
    const size = await file.sizeBytes();
    if (size < offset) throw shortFileError(file.path, size, offset);
    const present = await presentBytes(file, lines, offset, size);
    if (present !== undefined) return file.writeDurably(lines.subarray(present), offset + present);
    throw new HaltError(
      offset === 0
        ? `${file.path} already holds something other than this pipeline's output, and was left as it is. ` +
            `Move or delete it, or change sink.file.path, and run again`
        : `${file.path} holds something other than this pipeline's output after its first ${offset} bytes, and was ` +
            `left as it is. Save what you need of the rest, cut the file to ${offset} bytes and run again`,
    );
  };
}

/** Where a writer starts, and the writer. */
export interface Writing {
  readonly offset: number;
  readonly write: Writer;
}

/**
 * Adds lines at the end. A crash may have left half a line there. If the replay turns out to be what the file holds
 * from `resumeOffset` on, it completes that line; otherwise the half stays, on a line of its own.
 */
export async function appendingWriter(file: OutputFile, resumeOffset: number, log: Logger): Promise<Writing> {
  const startSize = await file.sizeBytes();
  let torn = startSize > 0 && !LINE_BREAK.equals(await file.read(startSize - 1, 1));
  const write: Writer = async (lines, offset) => {
    const size = await file.sizeBytes();
    let missing = lines;
    if (torn) {
      const present = offset < size ? await presentBytes(file, lines, offset, size) : undefined;
      if (present === undefined) log.warn(`${file.path} ends in an unfinished line, which is left as it is`);
      missing = present === undefined ? Buffer.concat([LINE_BREAK, lines]) : lines.subarray(present);
      torn = missing.length === 0;
    }
    await file.writeDurably(missing, size);
  };
  return { offset: torn ? resumeOffset : startSize, write };
}
