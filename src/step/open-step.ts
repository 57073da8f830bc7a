import { HaltError, messageOf } from '../errors.js';
import type { Claim, PartitionId } from '../isb/port.js';
import { fieldReader } from '../sources/fields/reader.js';
import { FileReplay } from '../sources/file/replay.js';
import type { Replay } from '../sources/replay.js';
import { StateStore } from '../state/store.js';
import type { Plan, SourceVertex, VertexPlan } from '../topology/plan.js';
import { SourceWatermark } from '../watermark/source-watermark.js';
import { BufferInput } from './buffer-input.js';
import { decodeCheckpoint, type Checkpoint } from './checkpoint.js';
import { CrashWatch } from './crash-watch.js';
import type { MessageHalt } from './failure.js';
import type { Input } from './input.js';
import { openStage } from './open-stage.js';
import { canQuarantine } from './quarantine.js';
import type { ReplicaPool } from './replica-pool.js';
import { isRelay, portionsOf } from './portions.js';
import { SourceInput } from './source-input.js';
import type { Stage } from './stage.js';
import { Step } from './step.js';
import { environmentOf, idPrefixOf, type Surroundings } from './surroundings.js';
import { stepVertices } from './wiring.js';

export interface StepOrder {
  readonly surroundings: Surroundings;
  readonly plan: Plan;
  readonly topologyVersion: number;
  readonly id: PartitionId;
  readonly split: string;
  readonly gained?: boolean;
  /** The newest version that was rolled back. */
  readonly abandoned?: number;
  readonly replay?: Replay;
  readonly run: number;
  readonly haltAt: MessageHalt | undefined;
  readonly signal: AbortSignal;
  sharedPool: (vertex: VertexPlan) => ReplicaPool | undefined;
}

export interface OpenStep {
  readonly step: Step;
  readonly claim: Claim;
  /** Lets go of all that was opened. It never rejects. */
  close(): Promise<void>;
}

/** Claims a partition, and builds its step from what was committed. */
export async function openStep(order: StepOrder): Promise<OpenStep> {
  const closers: (() => Promise<void> | void)[] = [];
  const close = async (): Promise<void> => {
    for (const closer of closers.splice(0).reverse()) {
      try {
        await closer();
      } catch (error) {
        order.surroundings.log.debug({ ...order.id }, `Closing failed: ${messageOf(error)}`);
      }
    }
  };
  try {
    return { ...(await assemble(order, (closer) => closers.push(closer))), close };
  } catch (error) {
    await close();
    throw error;
  }
}

type OnClose = (closer: () => Promise<void> | void) => void;

async function assemble(order: StepOrder, onClose: OnClose): Promise<{ step: Step; claim: Claim }> {
  const { surroundings, plan, id, signal } = order;
  const vertices = stepVertices(plan, id.vertex);
  const [head, ...chained] = vertices as [VertexPlan, ...VertexPlan[]];
  const claim = await surroundings.buffers.claim(
    id,
    chained.map(({ name }) => name),
    signal,
  );
  onClose(() => claim.release());
  const checkpointOf = ({ name }: VertexPlan): Checkpoint | undefined =>
    decodeCheckpoint(claim.restored(name).checkpoint);
  const checkpoint = checkpointOf(head);
  if (checkpoint !== undefined && checkpoint.topologyVersion > Math.max(order.topologyVersion, order.abandoned ?? 0)) {
    throw new Error(`it has moved on to version ${checkpoint.topologyVersion}, which this node has yet to follow`);
  }
  const time =
    head.role === 'source'
      ? new SourceWatermark(plan.watermark, surroundings.clock, checkpoint?.source?.time)
      : undefined;

  const watch = vertices.some(canQuarantine) ? new CrashWatch(checkpoint?.suspicion, surroundings.clock) : undefined;
  if (watch?.quarantineMs !== undefined) {
    surroundings.log.warn(
      { ...id, crashes: watch.crashes, quarantineMs: watch.quarantineMs },
      'The partition keeps dying at one place. For a while it takes one message at a time, in a child process',
    );
  }

  const stages = new Map<string, Stage>();
  for (const vertex of vertices.toReversed()) {
    const store = new StateStore(claim.restored(vertex.name).state, surroundings.cache);
    onClose(() => store.close());
    const stage = await openStage({
      surroundings,
      plan,
      vertex,
      partition: id.partition,
      store,
      checkpoint: vertex === head ? checkpoint : checkpointOf(vertex),
      time: vertex === head ? time : undefined,
      signal,
      inQuarantine: watch?.quarantineMs !== undefined && canQuarantine(vertex),
      chainedTarget: (name) => stages.get(name)!,
      sharedPool: order.sharedPool,
      onClose,
    });
    stages.set(vertex.name, stage);
  }

  const idPrefix = idPrefixOf(surroundings, id.vertex, id.partition);
  const input: Input =
    head.role === 'source'
      ? await openSourceInput(order, head, { idPrefix, time: time!, checkpoint, store: stages.get(head.name)!.store })
      : new BufferInput({ plan, id, idPrefix, buffers: surroundings.buffers, run: order.run, checkpoint });
  onClose(() => input.close());
  const step = new Step({
    input,
    stages: [...stages.values()].reverse(),
    topologyVersion: order.topologyVersion,
    portions: portionsOf(plan),
    pressure: surroundings.pressure,
    clock: surroundings.clock,
    haltAt: order.haltAt,
    watch,
  });
  return { step, claim };
}

async function openSourceInput(
  { surroundings, plan, id, split, gained, run, replay, signal }: StepOrder,
  vertex: SourceVertex,
  restored: { idPrefix: string; time: SourceWatermark; checkpoint: Checkpoint | undefined; store: StateStore },
): Promise<SourceInput> {
  const stored = restored.checkpoint?.source;
  if (stored !== undefined && stored.split !== split) {
    throw new HaltError(
      `Partition ${id.partition} of the source "${id.vertex}" has read ${JSON.stringify(stored.split)} and would now ` +
        `read ${JSON.stringify(split)}. Give the changed source a new name, or reset the pipeline.`,
    );
  }
  const options = { ...restored, split, readFields: await fieldReader(vertex) };
  // Within a run an end is final, since windows downstream have closed on it.
  const endedRun = stored?.endedRun ?? 0;
  if (endedRun >= run) return new SourceInput({ ...options, run: endedRun, source: undefined });
  const environment = environmentOf(surroundings, plan, vertex, id.partition, signal);
  const due = replay !== undefined && replay.id > (stored?.replayed ?? 0) ? replay : undefined;
  const replayFrom = stored?.position === undefined ? undefined : due?.from;
  const rereads = replayFrom !== undefined && vertex.source.kind === 'file';
  const context = {
    pipeline: plan.name,
    ...id,
    split,
    gained,
    position: rereads ? undefined : stored?.position,
    replayFrom,
    toEnd: surroundings.toEnd,
    maxMessageBytes: vertex.limits.maxMessageBytes,
    readBatchSize: vertex.limits.readBatchSize,
    readBytes: portionsOf(plan).readBytes,
    clock: surroundings.clock,
    log: surroundings.log.child({ ...id }),
    signal,
  };
  const opened = await surroundings.parts.openSource(vertex, context, environment, restored.store);
  const source = rereads ? new FileReplay(opened, replayFrom, stored!.position!, options.readFields) : opened;
  return new SourceInput({ ...options, run, source, replay: due?.id, freesBatches: isRelay(plan) });
}
