import { createHash } from 'node:crypto';
import { HaltError } from '../../errors.js';
import type { Json } from '../../json.js';
import type { Envelope } from '../../message/envelope.js';
import type { FileSinkPlan } from '../../topology/plan-ends.js';
import type { Sink, SinkContext, SinkCut } from '../port.js';
import { LineBuffer } from './lines.js';
import { OutputFile, explained } from './output-file.js';
import { appendingWriter, exactWriter, shortFileError, type Writing } from './writers.js';

const VERSION = 1;
const TAIL_BYTES = 1024;

type SinkPosition = {
  readonly version: number;
  readonly writtenBytes: number;
  /** The size and digest of the last bytes written, by which the file is known again. */
  readonly tailBytes: number;
  readonly tailDigest: string;
};

export async function openFileSink(plan: FileSinkPlan, context: SinkContext): Promise<Sink> {
  const path = plan.path.replaceAll('{partition}', String(context.partition));
  if (/\.gz$/i.test(path)) throw new HaltError(`the file sink does not compress. Take ".gz" off the name ${path}`);
  const position = storedPosition(context.position, path);
  let file: OutputFile | undefined;
  try {
    file = await OutputFile.open(path, !context.replaysExactly);
    const writing = context.replaysExactly
      ? await resumeExactly(file, position)
      : await appendingWriter(file, position.writtenBytes, context.log);
    return new FileSink(plan.format, file, writing, position);
  } catch (error) {
    await file?.close();
    throw explained(error, path);
  }
}

function positionAt(writtenBytes: number, tail: Buffer): SinkPosition {
  const tailDigest = createHash('sha256').update(tail).digest('base64url').slice(0, 22);
  return { version: VERSION, writtenBytes, tailBytes: tail.length, tailDigest };
}

function storedPosition(stored: Json | undefined, path: string): SinkPosition {
  if (stored === undefined) return positionAt(0, Buffer.alloc(0));
  const position = stored as Partial<SinkPosition> | null;
  if (position?.version === VERSION && position.tailDigest !== undefined) return position as SinkPosition;
  throw new HaltError(
    `the stored position for ${path} is not that of a file sink of version ${VERSION}. ` +
      `Run the Millrace and the topology that stored it, or start afresh with "millrace reset"`,
  );
}

async function resumeExactly(file: OutputFile, position: SinkPosition): Promise<Writing> {
  const { writtenBytes, tailBytes, tailDigest } = position;
  const size = await file.sizeBytes();
  if (size < writtenBytes) throw shortFileError(file.path, size, writtenBytes);
  if (positionAt(writtenBytes, await file.read(writtenBytes - tailBytes, tailBytes)).tailDigest !== tailDigest) {
    throw new HaltError(
      `${file.path} was replaced or changed: it no longer holds the ${writtenBytes} bytes that were written to it. ` +
        `Put it back, or move it away and run "millrace reset" to start the pipeline afresh`,
    );
  }
  return { offset: writtenBytes, write: exactWriter(file) };
}

class FileSink implements Sink {
  private readonly lines = new LineBuffer();
  private offset: number;

  constructor(
    private readonly format: FileSinkPlan['format'],
    private readonly file: OutputFile,
    private readonly writing: Writing,
    private position: SinkPosition,
  ) {
    this.offset = writing.offset;
  }

  get sizeBytes(): number {
    return this.lines.sizeBytes;
  }

  write(message: Envelope): void {
    if (this.format === 'value') this.lines.addValue(message);
    else this.lines.addEnvelope(message);
  }

  cut(): SinkCut {
    if (this.lines.sizeBytes === 0) return { position: this.position };
    const lines = this.lines.take();
    const { offset } = this;
    this.offset += lines.length;
    this.position = positionAt(this.offset, lines.subarray(-TAIL_BYTES));
    const flush = (): Promise<void> =>
      this.writing.write(lines, offset).catch((error: unknown) => {
        throw explained(error, this.file.path);
      });
    return { position: this.position, flush };
  }

  close(): Promise<void> {
    return this.file.close();
  }
}
