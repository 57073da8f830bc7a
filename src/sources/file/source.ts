import { HaltError } from '../../errors.js';
import type { Logger } from '../../log.js';
import type { FileSourcePlan } from '../../topology/plan-ends.js';
import type { Source, SourceBatch, SourceContext } from '../port.js';
import type { FileBatch } from './batch.js';
import type { FormatReader } from './format.js';
import { jsonValues } from './json-values.js';
import { textLines } from './lines.js';
import { storedPosition, type FilePosition } from './position.js';
import { FileChangedError } from './raw-file.js';
import { RecordReader, type FileJob } from './records.js';
import { tableRows } from './table/table.js';
import { FileWatcher } from './watcher.js';

/** `fieldPaths` are the vertex's `keyBy` and `eventTime`: a table's header that nearly spells one takes its spelling. */
export async function openFileSource(
  plan: FileSourcePlan,
  context: SourceContext,
  fieldPaths: readonly (readonly string[])[] = [],
): Promise<Source> {
  const formats = await formatReader(
    plan,
    fieldPaths.map((path) => path.join('.')),
    context.log,
  );
  return new FileSource({ plan, context, formats, follows: plan.follow && !context.toEnd });
}

async function formatReader(plan: FileSourcePlan, fieldNames: readonly string[], log: Logger): Promise<FormatReader> {
  if (plan.format === 'jsonl') return jsonValues(plan.path);
  if (plan.format === 'text') return textLines;
  return tableRows(plan, fieldNames, log);
}

class FileSource implements Source {
  readonly pending = null;
  caughtUp = false;
  private readonly watcher: FileWatcher;
  private readonly startPosition: FilePosition | undefined;
  private reader: RecordReader | undefined = undefined;
  private lastBatch: FileBatch | undefined = undefined;
  private looking: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(private readonly job: FileJob) {
    this.startPosition = storedPosition(job.context.position, job.plan.path);
    this.watcher = new FileWatcher(job.plan.path, job.context.clock);
  }

  async read(): Promise<SourceBatch | 'end'> {
    try {
      while (!this.closed) {
        if (this.job.follows) this.watcher.arm();
        const batch = await (this.looking = this.look());
        if (batch !== null) return (this.lastBatch = batch);
        if (!this.job.follows) return 'end';
        this.caughtUp = true;
        if (await this.watcher.wait()) this.caughtUp = false;
      }
      throw new Error(`the source of ${this.job.plan.path} is closed`);
    } finally {
      this.caughtUp = false;
    }
  }

  private async look(): Promise<FileBatch | null> {
    for (;;) {
      try {
        const position = this.reader ? undefined : this.lastBatch?.positionAfter(this.lastBatch.length);
        this.reader ??= await RecordReader.open(this.job, position ?? this.startPosition);
        if (this.reader !== undefined) return await this.reader.next();
        if (this.job.plan.follow) return null;
        throw new HaltError(
          `${this.job.plan.path} does not exist. Check source.file.path, or set source.file.follow to wait for it`,
        );
      } catch (error) {
        if (!(error instanceof FileChangedError) || this.closed) throw error;
        await this.reader?.close();
        this.reader = undefined;
      }
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    this.watcher.close();
    // A look that is under way may yet open the file.
    await this.looking.catch(() => {});
    await this.reader?.close();
  }
}
