import type { Barrier } from '../message/frame-schema.js';
import { Queue } from '../queue.js';
import type { Progress } from '../step/operator.js';
import { ProcessorTable, type StoredTable, type Upstream } from './processor-table.js';

interface Mark {
  /** The barrier holds once this many messages are finished. */
  readonly offset: number;
  readonly vertex: string;
  readonly barrier: Barrier;
}

/**
 * The barriers between the finished offset of a buffer partition and the newest that has been fetched. It is bounded
 * by the reader's credit, with one mark a frame.
 */
export class OffsetTimeline {
  /** As of the finished offset. Only this is committed and passed on. */
  readonly finished: ProcessorTable;
  private readonly head: ProcessorTable;
  private readonly marks = new Queue<Mark>();

  constructor(upstreams: readonly Upstream[], run: number, stored: StoredTable | undefined) {
    this.finished = new ProcessorTable(upstreams, run, stored);
    this.head = new ProcessorTable(upstreams, run, stored);
  }

  add(offset: number, vertex: string, barrier: Barrier): void {
    this.head.checkSequence(vertex, barrier);
    this.head.apply(vertex, barrier);
    this.marks.push({ offset, vertex, barrier });
  }

  /** Returns how many barriers came to hold. */
  finishTo(offset: number): number {
    let count = 0;
    for (let mark = this.marks.at(0); mark !== undefined && mark.offset <= offset; mark = this.marks.at(0)) {
      this.finished.apply(mark.vertex, mark.barrier);
      this.marks.shift();
      count++;
    }
    return count;
  }

  enterRun(run: number): void {
    for (const table of [this.finished, this.head]) table.run = Math.max(table.run, run);
  }

  headProgress(): Progress {
    return this.head.progress();
  }
}
