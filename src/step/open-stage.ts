import { HaltError } from '../errors.js';
import type { StatelessContext } from '../handlers/api.js';
import type { PartitionId } from '../isb/port.js';
import type { Keys } from '../message/keys.js';
import { misplacement } from '../message/routing.js';
import { TracingStage } from '../serving/tracing-stage.js';
import type { Sink } from '../sinks/port.js';
import type { StateStore } from '../state/store.js';
import type { Plan, VertexPlan } from '../topology/plan.js';
import type { SourceWatermark } from '../watermark/source-watermark.js';
import type { Checkpoint } from './checkpoint.js';
import { DirectOperator } from './direct-operator.js';
import { MapOperator } from './map-operator.js';
import type { Operator, Outlet } from './operator.js';
import { isRelay } from './portions.js';
import { newVerdict, quarantined } from './quarantine.js';
import { ReplicaPool } from './replica-pool.js';
import { Router, type ChainedTarget } from './router.js';
import { Stage } from './stage.js';
import { environmentOf, idPrefixOf, type Surroundings } from './surroundings.js';
import { codeOf, hasReplicas } from './wiring.js';

export interface StageOrder {
  readonly surroundings: Surroundings;
  readonly plan: Plan;
  readonly vertex: VertexPlan;
  readonly partition: number;
  readonly store: StateStore;
  readonly checkpoint: Checkpoint | undefined;
  readonly time: SourceWatermark | undefined;
  readonly signal: AbortSignal;
  readonly inQuarantine?: boolean;
  chainedTarget: (vertex: string) => ChainedTarget;
  /** The replicas that the vertex's partitions on this thread share, if they do. */
  sharedPool(vertex: VertexPlan): ReplicaPool | undefined;
  onClose(close: () => Promise<void>): void;
}

type OperatorMaker = (outlet: Outlet) => Operator;

export async function openStage(order: StageOrder): Promise<Stage> {
  const { plan, vertex, partition, store, checkpoint, time } = order;
  const id: PartitionId = { vertex: vertex.name, partition };
  const sink = await openSink(order);
  const createOperator = await operatorMaker(order, sink);
  const router = new Router(plan, id, checkpoint?.sent ?? {}, order.chainedTarget);
  const options = { vertex, id, router, store, checkpoint, time, sink, createOperator };
  return router.routes.receipts.length > 0 ? new TracingStage(options, order.surroundings.clock) : new Stage(options);
}

async function openSink(order: StageOrder): Promise<Sink | undefined> {
  const { surroundings, plan, vertex, partition, signal } = order;
  if (vertex.role !== 'sink' || hasReplicas(vertex)) return undefined;
  const context = {
    pipeline: plan.name,
    vertex: vertex.name,
    partition,
    position: order.checkpoint?.sink,
    replaysExactly: vertex.chainedTo === undefined,
    freesBytes: isRelay(plan),
    clock: surroundings.clock,
    log: surroundings.log.child({ vertex: vertex.name, partition }),
    signal,
  };
  const environment = environmentOf(surroundings, plan, vertex, partition, signal);
  const sink = await surroundings.parts.openSink(vertex, context, environment, order.store);
  order.onClose(() => sink.close());
  return sink;
}

async function operatorMaker(order: StageOrder, sink: Sink | undefined): Promise<OperatorMaker> {
  const { surroundings, plan, vertex, partition, store, signal } = order;
  const { clock, random } = surroundings;
  const context = contextOf(order);
  if (vertex.role === 'reduce') {
    const environment = environmentOf(surroundings, plan, vertex, partition, signal);
    const reducer = await surroundings.parts.startReducer(vertex, environment);
    order.onClose(() => reducer.stop());
    const idPrefix = idPrefixOf(surroundings, vertex.name, partition);
    const snapshot = order.checkpoint?.operator;
    return (outlet) => reducer.createOperator({ vertex, store, outlet, context, clock, random, snapshot, idPrefix });
  }
  if (sink !== undefined) return (outlet) => new DirectOperator(outlet, (message) => sink.write(message));
  if (!hasReplicas(vertex)) return (outlet) => new DirectOperator(outlet, (message) => outlet.result(message));
  const apart = order.inQuarantine === true ? { vertex: quarantined(vertex), verdict: newVerdict() } : undefined;
  const pool = apart ? ownPool({ ...order, vertex: apart.vertex }) : (order.sharedPool(vertex) ?? ownPool(order));
  await pool.fill();
  const refusal = (keys: Keys): string | undefined => stateRefusal(vertex, partition, keys);
  const state = { store, maxBytes: vertex.limits.maxMessageBytes, refusal };
  return (outlet) => new MapOperator({ vertex, pool, state, outlet, context, clock, random, ...apart });
}

/** Under order by partition each partition has a replica to itself, so a key always meets the same one. */
function ownPool(order: StageOrder): ReplicaPool {
  const { surroundings, plan, vertex, partition } = order;
  const pool = new ReplicaPool(1, {
    concurrency: 1,
    log: surroundings.log,
    start: (_index, signal) => {
      const environment = environmentOf(surroundings, plan, vertex, partition, AbortSignal.any([signal, order.signal]));
      return surroundings.parts.startReplica(vertex, environment);
    },
    onResize: () => {},
  });
  order.onClose(() => pool.stop());
  return pool;
}

function stateRefusal(vertex: VertexPlan, partition: number, keys: Keys): string | undefined {
  if (vertex.order !== 'none') return misplacement(vertex, partition, keys);
  return 'Only an ordered vertex has state. Set "ordered": { "enabled": true } on the pipeline or on the vertex';
}

function contextOf({ surroundings, vertex, partition, signal }: StageOrder): StatelessContext {
  return {
    vertex: vertex.name,
    partition,
    config: configOf(vertex),
    log: surroundings.log.child({ vertex: vertex.name, partition }),
    signal,
    sideInput(name) {
      const value = vertex.sideInputs.includes(name) ? surroundings.sideInputs.get(name) : undefined;
      if (value !== undefined) return value;
      throw new HaltError(
        `The side input ${JSON.stringify(name)} is not among the vertex's "sideInputs". List it there`,
      );
    },
  };
}

function configOf(vertex: VertexPlan): unknown {
  const code = codeOf(vertex);
  // A copy, since a handler that changes its config must not change the plan.
  return code?.kind === 'handler' ? structuredClone(code.config) : undefined;
}
