import type { ResultStore } from '../../src/serving/stores/port.js';
import { Tracker } from '../../src/serving/tracker.js';
import type { Sink, SinkContext } from '../../src/sinks/port.js';
import type { StateStore } from '../../src/state/store.js';
import type { CodeEnvironment } from '../../src/step/surroundings.js';
import type { TrackerPlan } from '../../src/topology/plan-ends.js';
import { sidecarEnvironment, sidecars, withCommand } from './code.js';
import type { Connections } from './connections.js';

export async function openTracker(
  connections: Connections,
  { store }: TrackerPlan,
  context: SinkContext,
  environment: CodeEnvironment,
  state: StateStore,
): Promise<Sink> {
  const outside = await outsideStore(connections, store, environment);
  try {
    return new Tracker(context, state, outside);
  } catch (error) {
    await outside?.close();
    throw error;
  }
}

async function outsideStore(
  connections: Connections,
  store: TrackerPlan['store'],
  environment: CodeEnvironment,
): Promise<ResultStore | undefined> {
  if (store.kind === 'default') return undefined;
  if (store.kind === 'redis') {
    return (await import('../../src/serving/stores/redis.js')).redisStore(store.url, environment.clock);
  }
  const { handlerStore, sidecarStore } = await import('../../src/serving/stores/own.js');
  if (store.code.kind === 'handler') return handlerStore(store.code, environment);
  const program = withCommand(store.code, connections.settings);
  const { startSidecarStore } = await sidecars();
  return sidecarStore(await startSidecarStore(program, sidecarEnvironment(environment, connections)), environment);
}
