/** Replicas and reducers whose handler runs in a guest. */
import type { Envelope } from '../../message/envelope.js';
import type { HandlerCode } from '../../topology/plan.js';
import type { Context, KeyedState, Output, Outputs, StatelessContext } from '../api.js';
import type { HandlerRole } from '../inline.js';
import type { Replica, ReplayReducer, ReplicaEnvironment, WindowMessages } from '../replica.js';
import type { StreamControl } from './connection.js';
import { Host } from './host.js';
import { type Job, packError, packMessage, type Result, unpackError, unpackOutput, type WireMessage } from './wire.js';

const WINDOWS_AT_ONCE = 16;
const FULL_FOLD_BYTES = 256 * 1024;
const MAX_FOLD_MESSAGES = 2048;

export async function startReplica(
  code: HandlerCode,
  role: HandlerRole,
  environment: ReplicaEnvironment,
): Promise<Replica> {
  const host = new Host(code, role, environment);
  const shape = await host.start();
  const stop = (): Promise<void> => host.stop();
  if (shape === 'batch') return { kind: 'batch', call: (messages, context) => batch(host, messages, context), stop };
  const call = shape === 'stream' ? stream : map;
  return { kind: 'single', call: (message, context) => call(host, message, context), stop };
}

export async function startReducer(code: HandlerCode, environment: ReplicaEnvironment): Promise<ReplayReducer> {
  const host = new Host(code, 'reduce', environment);
  await host.start();
  return {
    async reduce(windows, context) {
      const results: Output[][] = [];
      for (let first = 0; first < windows.length; first += WINDOWS_AT_ONCE) {
        const some = windows.slice(first, first + WINDOWS_AT_ONCE);
        // All must have ended before a failure is reported, since they read the caller's state.
        for (const outcome of await Promise.allSettled(some.map((window) => fold(host, window, context)))) {
          if (outcome.status === 'rejected') throw outcome.reason;
          results.push(outcome.value);
        }
      }
      return results.flat();
    },
    stop: () => host.stop(),
  };
}

async function map(host: Host, message: Envelope, context: Context): Promise<Outputs> {
  const { state } = context;
  const result = await host.call(mapJob(message, state), context);
  applyState(result, state);
  return result.outputs!.map((output) => unpackOutput(output, message));
}

async function* stream(host: Host, message: Envelope, context: Context): AsyncIterable<Output> {
  const { state } = context;
  const arrived: Output[] = [];
  let control: StreamControl | undefined;
  let resume: (() => void) | undefined;
  let ended = false;
  const result = host.call(mapJob(message, state), context, (output, given) => {
    arrived.push(unpackOutput(output, message));
    control = given;
    resume?.();
  });
  const end = (): void => void ((ended = true), resume?.());
  result.then(end, end);
  try {
    while (!ended || arrived.length > 0) {
      if (arrived.length === 0) {
        await new Promise<void>((resolve) => (resume = resolve));
      } else {
        if (!ended) control?.('taken');
        yield arrived.shift()!;
      }
    }
    applyState(await result, state);
  } finally {
    if (!ended) control?.('cancel');
  }
}

async function batch(
  host: Host,
  messages: readonly Envelope[],
  context: StatelessContext,
): Promise<(Outputs | Error)[]> {
  const { perMessage } = await host.call({ kind: 'batch', messages: messages.map(packMessage) }, context);
  return perMessage!.map((answer, index) =>
    'kind' in answer ? unpackError(answer) : answer.map((output) => unpackOutput(output, messages[index])),
  );
}

/** The sum travels with each part of the window, so a guest holds nothing between calls. */
async function fold(host: Host, source: WindowMessages, context: StatelessContext): Promise<Output[]> {
  const { keys, start, end } = source.window;
  let sum: string | undefined | null = null;
  let messages: WireMessage[] = [];
  let sizeBytes = 0;
  for (const message of source.messages()) {
    sizeBytes += message.sizeBytes;
    if (messages.push(packMessage(message)) < MAX_FOLD_MESSAGES && sizeBytes < FULL_FOLD_BYTES) continue;
    ({ sum } = await host.call({ kind: 'fold', sum, messages, window: undefined }, context));
    [messages, sizeBytes] = [[], 0];
  }
  const { outputs } = await host.call({ kind: 'fold', sum, messages, window: { keys, start, end } }, context);
  return outputs!.map((output) => ({ keys, ...unpackOutput(output) }));
}

function mapJob(input: Envelope, state: KeyedState<unknown>): Job {
  const message = packMessage(input);
  try {
    return { kind: 'map', message, state: JSON.stringify(state.get()) };
  } catch (error) {
    // An unordered vertex has no state, which matters only if the handler asks for it.
    return { kind: 'map', message, state: packError(error) };
  }
}

function applyState(result: Result, state: KeyedState<unknown>): void {
  if (result.state === null) state.delete();
  else if (result.state !== undefined) state.set(JSON.parse(result.state));
}
