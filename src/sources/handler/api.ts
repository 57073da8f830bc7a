import type { Output, StatelessContext } from '../../handlers/api.js';

/** Without an `eventTime` a record has the time of reading. */
export interface SourceRecord<Position = unknown> extends Omit<Output, 'tags'> {
  /** JSON from which `read` goes on with the record after this one. */
  position: Position;
}

export interface SourcePage<Position = unknown> {
  /** None means that there is nothing more just now. */
  records: readonly SourceRecord<Position>[];
  /** Where to go on, if that is beyond the last record. */
  position?: Position;
  /** How many records wait after these. */
  pending?: number;
  /** Nothing more comes in this run. */
  end?: boolean;
}

export interface SourceHandlerContext extends StatelessContext {
  /** The name from `splits` that this partition reads, or ''. */
  readonly split: string;
  /** How many records a page should have at most: `limits.readBatchSize`. */
  readonly limit: number;
  /** The run has `--to-end`, so it ends at the first page without records. */
  readonly toEnd: boolean;
}

/** A source is exactly once if reading from a position always gives the records that follow it. */
export interface SourceHandler<Position = unknown> {
  /** Names the parts that are read side by side, one partition each. */
  splits?(context: Pick<StatelessContext, 'vertex' | 'config' | 'log' | 'signal'>): string[] | Promise<string[]>;
  /** `position` is undefined the first time. A partition makes one call at a time. */
  read(
    position: Position | undefined,
    context: SourceHandlerContext,
  ): SourcePage<Position> | Promise<SourcePage<Position>>;
  /** All up to this position is durable, and will not be asked for again. */
  committed?(position: Position, context: SourceHandlerContext): void | Promise<void>;
  close?(context: SourceHandlerContext): void | Promise<void>;
}
