import { HaltError } from '../errors.js';
import type { Json } from '../json.js';
import { NO_TIME } from '../message/envelope.js';
import type { Progress } from '../step/operator.js';

/** Covers the snapshot and all that a reduce keeps in its state store. */
const VERSION = 1;

const TIMES = ['completeThrough', 'sealedThrough', 'published', 'newestPlaced', 'newestSent'] as const;

/** The first letter of every key in the state store says what it holds. */
export const TABLES = {
  windows: 'w',
  retainedInputs: 'i',
  accumulatorStates: 'a',
  sessionSpans: 's',
  sessionSpanPages: 'p',
  sealedSessions: 'e',
  sealedSessionExpiry: 'x',
  messages: 'm',
  messagePages: 'l',
  spentMessagePages: 'd',
} as const;

export type AgendaTotals = { size: number; latestStored: number | null };

type Snapshot = Record<(typeof TIMES)[number], number | null> & {
  version: number;
  shape: string;
  sealing: boolean;
  sequence: number;
  closings: number;
  agendas: Record<string, AgendaTotals>;
};

/** What a reduce partition keeps in its checkpoint. Every time in it only rises. */
export class Ledger {
  /** The highest that watermark − `allowedLateness` has been, so that raising the lateness reopens no window. */
  completeThrough = NO_TIME;
  /** The newest event time at the last end of input. Windows that began by then take no more messages. */
  sealedThrough = NO_TIME;
  /** An end of input has windows left to close. That is finished first, even if a new run has begun. */
  sealing = false;
  published = NO_TIME;
  newestPlaced = NO_TIME;
  newestSent = NO_TIME;
  /** Numbers stored messages in their order of arrival. */
  sequence = 0;
  /** Numbers what is closed, for the ids of its results. */
  closings = 0;
  private readonly agendas: Record<string, AgendaTotals> = {};

  /** `shape` says in words all that gives stored windows their meaning. */
  constructor(
    vertexName: string,
    private readonly shape: string,
    snapshot: Json | undefined,
  ) {
    if (snapshot === undefined || snapshot === null) return;
    const stored = snapshot as Snapshot;
    if (stored.version !== VERSION) {
      throw new HaltError(
        `vertex "${vertexName}" has stored windows of format version ${stored.version}, and this Millrace reads ` +
          `version ${VERSION}: run the release that wrote them, or start afresh with \`millrace reset\``,
      );
    }
    for (const name of TIMES) this[name] = stored[name] ?? NO_TIME;
    this.sealing = stored.sealing;
    this.sequence = stored.sequence;
    this.closings = stored.closings;
    this.agendas = structuredClone(stored.agendas);
    if (stored.shape !== shape && this.totals(TABLES.windows).size + this.totals(TABLES.retainedInputs).size > 0) {
      throw new HaltError(
        `vertex "${vertexName}" has open windows stored as "${stored.shape}", but the topology asks for "${shape}": ` +
          'change it back and run with --to-end to close them first, or start afresh with `millrace reset`',
      );
    }
  }

  /** Windows that end at or before this are to be closed. */
  get dueThrough(): number {
    return this.sealing ? Infinity : this.completeThrough;
  }

  /** Takes in the progress behind the finished messages. `ended` only once all of the input has been placed. */
  follow(input: Progress, allowedLatenessMs: number, ended: boolean, openWindows: number): void {
    this.completeThrough = Math.max(this.completeThrough, input.watermark - allowedLatenessMs);
    if (!ended) return;
    this.sealedThrough = Math.max(this.sealedThrough, input.newestEventTime, this.newestPlaced);
    this.sealing = openWindows > 0;
  }

  /** The watermark that may go out, while what is open holds it at `hold`. */
  publish(hold: number): number {
    return (this.published = Math.max(this.published, Math.min(this.completeThrough, hold)));
  }

  totals(table: string): AgendaTotals {
    return (this.agendas[table] ??= { size: 0, latestStored: null });
  }

  snapshot(): Json {
    const { shape, sealing, sequence, closings } = this;
    const times = TIMES.map((name) => [name, this[name] === NO_TIME ? null : this[name]] as const);
    const agendas = Object.fromEntries(Object.entries(this.agendas).map(([table, totals]) => [table, { ...totals }]));
    return { version: VERSION, shape, sealing, sequence, closings, agendas, ...Object.fromEntries(times) };
  }
}
