/** The recent load of one step. */
import { sum } from '../numbers.js';

const LONGEST_LOOKBACK_MS = 600_000;
/** The longest period over which pending counts are averaged for metrics. */
const KEPT_MS = 900_000;
/** Also bounds the samples if the clock is set back. */
const MAX_SAMPLES = 1000;
/** A lookback that a stall has stretched lasts for this many times its length. */
const STRETCH_LIFETIMES = 3;
const CAPACITY_MEMORY_MS = 3_600_000;

export interface Reading {
  readonly atMs: number;
  /** By partition, the messages that wait or are in flight. */
  readonly pending: readonly number[];
  /** By partition, the messages finished so far. */
  readonly read: readonly number[];
  readonly inFlight: number;
  readonly ready: number;
  /** Its buffer is at least half full. */
  readonly crowded: boolean;
  /** A buffer that it feeds is full. */
  readonly blocked: boolean;
  /** An update or a pause is under way. */
  readonly suspended: boolean;
}

export interface PartitionLoad {
  readonly pending: number;
  readonly meanPending: number;
  /** Messages per second. */
  readonly rate: number;
  /** The rate divided by the ready replicas of that time, leaving out updates and pauses. */
  readonly ratePerReplica: number;
}

export interface Load {
  readonly partitions: readonly PartitionLoad[];
  /** Messages per second. */
  readonly rate: number;
  /** Nothing has waited or been done for a whole lookback. */
  readonly idle: boolean;
  /** The messages per second of one replica, when they last had more than they could do. */
  readonly capacity: number | undefined;
}

interface Sample extends Reading {
  readonly spanMs: number;
  readonly done: readonly number[];
  readonly saturated: boolean;
}

export class LoadHistory {
  private samples: Sample[] = [];
  private stalledMs: number[] = [];
  private stretch = { lengthMs: 0, untilMs: 0 };
  private capacity: { perSecond: number; untilMs: number } | undefined;

  /** Long enough to hold two of the longest recent stalls, so that slow messages show as a rate. */
  lookbackMs(configuredMs: number): number {
    return Math.max(configuredMs, this.stretch.lengthMs);
  }

  record(reading: Reading, configuredLookbackMs: number): void {
    const last = this.samples.at(-1);
    if (last?.read.length !== reading.read.length || reading.atMs < last.atMs) {
      this.samples = [{ ...reading, spanMs: 0, done: reading.read.map(() => 0), saturated: false }];
      this.stalledMs = reading.read.map(() => 0);
      return;
    }
    const spanMs = reading.atMs - last.atMs;
    const done = reading.read.map((count, partition) => Math.max(0, count - last.read[partition]!));
    const working = [last, reading].every(({ ready, blocked, suspended }) => ready > 0 && !blocked && !suspended);
    const behind = sum(last.pending) > sum(done) + reading.inFlight || (last.crowded && reading.crowded);
    this.samples.push({ ...reading, spanMs, done, saturated: working && behind });
    while (this.samples.length > MAX_SAMPLES || this.samples[0]!.atMs < reading.atMs - KEPT_MS) this.samples.shift();

    this.stalledMs = this.stalledMs.map((stalledMs, partition) =>
      working && done[partition] === 0 && last.pending[partition]! > 0 ? stalledMs + spanMs : 0,
    );
    this.noteStall(Math.max(...this.stalledMs), reading.atMs);
    if (working && behind) this.measureCapacity(this.lookbackMs(configuredLookbackMs), reading.atMs);
  }

  /** By partition; empty before the first reading. */
  meanPending(periodMs: number): number[] {
    const recent = this.recent(periodMs);
    return (recent[0]?.pending ?? []).map((_, at) => sum(recent.map(({ pending }) => pending[at]!)) / recent.length);
  }

  /** Undefined until there are two readings. */
  load(configuredLookbackMs: number): Load | undefined {
    const lookbackMs = this.lookbackMs(configuredLookbackMs);
    const recent = this.recent(lookbackMs);
    const seconds = sum(recent.map(({ spanMs }) => spanMs)) / 1000;
    if (seconds === 0) return undefined;
    const last = recent.at(-1)!;
    const running = recent.filter(({ suspended }) => !suspended);
    const replicaSeconds = replicaSecondsOf(running);
    const partitions = this.meanPending(lookbackMs).map((meanPending, at) => ({
      pending: last.pending[at]!,
      meanPending,
      rate: sum(recent.map(({ done }) => done[at]!)) / seconds,
      ratePerReplica: replicaSeconds === 0 ? 0 : sum(running.map(({ done }) => done[at]!)) / replicaSeconds,
    }));
    const rate = doneIn(recent) / seconds;
    const covered = this.samples[0]!.atMs <= last.atMs - lookbackMs;
    return {
      partitions,
      rate,
      idle: covered && rate === 0 && partitions.every(({ meanPending }) => meanPending === 0),
      capacity: last.atMs < (this.capacity?.untilMs ?? -Infinity) ? this.capacity!.perSecond : undefined,
    };
  }

  private recent(periodMs: number): Sample[] {
    const afterMs = (this.samples.at(-1)?.atMs ?? 0) - periodMs;
    return this.samples.slice(this.samples.findLastIndex(({ atMs }) => atMs <= afterMs) + 1);
  }

  private noteStall(stalledMs: number, nowMs: number): void {
    const lengthMs = Math.min(2 * stalledMs, LONGEST_LOOKBACK_MS);
    if (lengthMs >= this.stretch.lengthMs || nowMs >= this.stretch.untilMs) {
      this.stretch = { lengthMs, untilMs: nowMs + STRETCH_LIFETIMES * lengthMs };
    }
  }

  private measureCapacity(lookbackMs: number, nowMs: number): void {
    const saturated = this.recent(lookbackMs).filter((sample) => sample.saturated);
    const perSecond = doneIn(saturated) / replicaSecondsOf(saturated);
    if (perSecond > 0 && perSecond < Infinity) this.capacity = { perSecond, untilMs: nowMs + CAPACITY_MEMORY_MS };
  }
}

function doneIn(samples: readonly Sample[]): number {
  return sum(samples.map(({ done }) => sum(done)));
}

function replicaSecondsOf(samples: readonly Sample[]): number {
  return sum(samples.map(({ ready, spanMs }) => ready * spanMs)) / 1000;
}
