/** What a node and its hosts say to each other. A host is the actors of one thread, so all of this is plain data. */
import type { PartitionId } from '../isb/port.js';
import type { Json } from '../json.js';
import type { Replay } from '../sources/replay.js';
import type { Figures } from '../step/cut.js';
import type { Plan } from '../topology/plan.js';
import type { WindowsQuestion } from '../window/look-up.js';

export interface PartitionDuty extends PartitionId {
  readonly version: number;
  readonly split: string;
  readonly gained?: boolean;
  /** The newest version that was rolled back. */
  readonly abandoned?: number;
  readonly replay?: Replay;
}

/** All that one host should be running. Each duty replaces the one before. */
export interface Duty {
  readonly run: number;
  readonly plans: Readonly<Record<number, Plan>>;
  readonly partitions: readonly PartitionDuty[];
  /** On this host, by vertex. */
  readonly replicas: ReadonlyMap<string, number>;
  /** Vertices that take no new messages. */
  readonly held: readonly string[];
}

export type PartitionPhase =
  /** Claiming and restoring. */
  | 'starting'
  /** For a side input. */
  | 'waiting'
  | 'running'
  /** It failed, and is respawned after a back-off. */
  | 'retrying'
  /** It stays stopped until the next run or version. */
  | 'halted'
  /** Its owner has let go of it. */
  | 'stopped';

/** The heartbeat of one partition of one vertex. */
export interface PartitionReport extends PartitionId {
  readonly version: number;
  readonly phase: PartitionPhase;
  readonly problem?: string;
  /** Failures since its last commit. */
  readonly failures?: number;
  /** Absent when nothing new is known. */
  readonly figures?: Figures;
  readonly busy?: boolean;
  readonly blocked?: boolean;
  readonly inFlight?: number;
  readonly sourcePending?: number | null;
  readonly headWatermark?: number | null;
}

/** A message that was given up on while its partition went on. */
export interface FailureNote extends PartitionId {
  readonly atMs: number;
  readonly origin: string;
  readonly error: string;
  readonly attempts: number;
}

export interface HostReport {
  /** Those that have changed. */
  readonly partitions: readonly PartitionReport[];
  /** Ready replicas, by vertex. */
  readonly replicas: Readonly<Record<string, number>>;
  /** By vertex and name, since the host started. */
  readonly tallies: Readonly<Record<string, Readonly<Record<string, number>>>>;
  /** The latest since the report before. */
  readonly failures: readonly FailureNote[];
}

export type Question =
  /** The committed state under a key of the store; null if there is none. */
  | { readonly kind: 'state'; readonly key: string }
  /** The committed open windows of one key of a reduce. */
  | ({ readonly kind: 'windows' } & WindowsQuestion)
  /** For the partition's source. */
  | { readonly kind: 'source'; readonly body: Json }
  | { readonly kind: 'sink'; readonly body: Json };

export interface HostApi {
  assign(duty: Duty): void;
  /** Pending messages, by vertex and partition. */
  observe(pending: ReadonlyMap<string, readonly number[]>): void;
  sideInput(name: string, value: Uint8Array): void;
  /** Rejects if the partition is not running here. */
  ask(id: PartitionId, question: Question): Promise<Json>;
  /** Lets messages in flight finish for up to `graceMs`, commits, reports and closes. */
  stop(graceMs: number): Promise<void>;
}

export interface NodeApi {
  report(report: HostReport): void;
  confirm(id: PartitionId): Promise<boolean>;
}

/** `onLost` says that the host has died, with all that it ran. */
export type StartHost = (node: NodeApi, onLost: (error: Error) => void) => HostApi;

export function keyOf({ vertex, partition }: PartitionId): string {
  return `${vertex}[${partition}]`;
}
