/** What the steps of one thread share. The composition root decides what stands behind it. */
import type { Clock } from '../clock.js';
import type { StatelessContext } from '../handlers/api.js';
import type { Replica, ReplicaEnvironment, SideInputValues } from '../handlers/replica.js';
import type { Buffers } from '../isb/port.js';
import type { Json } from '../json.js';
import type { Logger } from '../log.js';
import type { Sink, SinkContext } from '../sinks/port.js';
import type { Source, SourceContext } from '../sources/port.js';
import type { CacheBudget } from '../state/budget.js';
import type { StateStore } from '../state/store.js';
import type { Plan, ReduceVertex, SinkVertex, SourceVertex, VertexPlan } from '../topology/plan.js';
import type { Operator, Outlet } from './operator.js';
import type { Pressure } from './pressure.js';

export interface ReduceOptions {
  readonly vertex: ReduceVertex;
  readonly store: StateStore;
  readonly outlet: Outlet;
  readonly context: StatelessContext;
  readonly clock: Clock;
  readonly random: () => number;
  readonly snapshot: Json | undefined;
  /** For results that cross a chain edge. */
  readonly idPrefix: string;
}

export interface RunningReducer {
  createOperator(options: ReduceOptions): Operator;
  stop(): Promise<void>;
}

export interface CodeEnvironment extends ReplicaEnvironment {
  /** Counts something that is worth a metric, such as an unreadable time. */
  readonly tally: (name: string) => void;
}

/** Opens the ends and starts the code that a plan names. */
export interface Parts {
  openSource(
    vertex: SourceVertex,
    context: SourceContext,
    environment: CodeEnvironment,
    store: StateStore,
  ): Promise<Source>;
  openSink(vertex: SinkVertex, context: SinkContext, environment: CodeEnvironment, store: StateStore): Promise<Sink>;
  startReplica(vertex: VertexPlan, environment: CodeEnvironment): Promise<Replica>;
  startReducer(vertex: ReduceVertex, environment: CodeEnvironment): Promise<RunningReducer>;
}

export interface Surroundings {
  readonly incarnation: string;
  readonly dataDir: string;
  readonly toEnd: boolean;
  readonly buffers: Buffers;
  readonly parts: Parts;
  readonly cache: CacheBudget;
  readonly pressure: Pressure;
  readonly sideInputs: SideInputValues;
  readonly clock: Clock;
  readonly random: () => number;
  readonly log: Logger;
  tally(vertex: string, name: string): void;
}

export function idPrefixOf({ incarnation }: Surroundings, vertex: string, partition: number): string {
  return `${incarnation}-${vertex}-${partition}-`;
}

export function environmentOf(
  surroundings: Surroundings,
  plan: Plan,
  vertex: VertexPlan,
  replica: number,
  signal: AbortSignal,
): CodeEnvironment {
  const { dataDir, sideInputs, clock } = surroundings;
  return {
    pipeline: plan.name,
    vertex: vertex.name,
    replica,
    dataDir,
    sideInputNames: vertex.sideInputs,
    sideInputs,
    clock,
    log: surroundings.log.child({ vertex: vertex.name }),
    signal,
    tally: (name) => surroundings.tally(vertex.name, name),
  };
}
