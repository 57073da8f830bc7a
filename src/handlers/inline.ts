/** Turns what a handler file exports into a replica that runs in this thread. */
import { inspect } from 'node:util';
import { HaltError } from '../errors.js';
import type { BatchMapHandler, MapHandler, Message, Outputs, Reducer, SinkHandler, SinkResult } from './api.js';
import { type BatchReplica, type Replica, SINK_TAGS } from './replica.js';

export type HandlerRole = 'map' | 'sink';

const stop = async (): Promise<void> => {};

/** `name` says in errors which handler it is. */
export function replicaOf(value: unknown, role: HandlerRole, name = 'the handler'): Replica {
  if (role === 'sink') {
    if (typeof value === 'function') return sinkReplica(value as SinkHandler, name);
    throw new HaltError(`${name} must be a function (messages, context) to serve as a sink, but is ${shown(value)}`);
  }
  if (typeof value === 'function') return { kind: 'single', call: value as MapHandler, stop };
  if (hasMethods(value, 'batch')) return batchReplica(value as BatchMapHandler, name);
  const hint = hasMethods(value, 'add') ? '. A reducer needs a vertex with "groupBy"' : '';
  throw new HaltError(
    `${name} must be a function (message, context) or an object with batch(messages, context), ` +
      `but is ${shown(value)}${hint}`,
  );
}

export function reducerOf(value: unknown, name = 'the handler'): Reducer {
  if (hasMethods(value, 'init', 'add', 'result')) {
    const waits = ['init', 'add', 'result'].find((method) =>
      /Async|Generator/.test(Object.prototype.toString.call((value as Record<string, unknown>)[method])),
    );
    if (waits === undefined) return value as Reducer;
    throw new HaltError(
      `${name} has an async or generator function "${waits}": make it plain, and wait in a map vertex`,
    );
  }
  throw new HaltError(
    `${name} must be an object with init, add and result to serve as a reducer, but is ${shown(value)}`,
  );
}

function batchReplica(handler: BatchMapHandler, name: string): BatchReplica {
  return {
    kind: 'batch',
    // The handler gets a list of its own, so that one which empties it cannot disturb the caller's.
    call: async (messages, context) => onePerMessage(await handler.batch([...messages], context), messages, name),
    stop,
  };
}

function sinkReplica(handler: SinkHandler, name: string): BatchReplica {
  return {
    kind: 'batch',
    async call(messages, context) {
      const answer = await handler([...messages], context);
      if (answer === undefined) return messages.map(() => null);
      const results = onePerMessage(answer, messages, name);
      return messages.map((message, index) => sinkOutputs(results[index], message, name));
    },
    stop,
  };
}

function onePerMessage<Result>(results: Result[], messages: readonly Message[], name: string): Result[] {
  if (Array.isArray(results) && results.length === messages.length) return results;
  const given = Array.isArray(results) ? `${results.length} results` : shown(results);
  throw new Error(
    `${name} must return a list with one result for each of its ${messages.length} messages, not ${given}`,
  );
}

function sinkOutputs(result: SinkResult | undefined, message: Message, name: string): Outputs | Error {
  if (result === 'written') return null;
  if (result === 'fallback') return { value: message, tags: [SINK_TAGS.fallback] };
  if (result instanceof Error) return result;
  if (typeof result === 'object' && result !== null) {
    if ('serve' in result) return { value: result.serve, tags: [SINK_TAGS.serve] };
    const { onSuccess } = result;
    if (onSuccess === true) return { value: message, tags: [SINK_TAGS.onSuccess] };
    if (typeof onSuccess === 'object' && onSuccess !== null) {
      const value = onSuccess.value === undefined ? message : onSuccess.value;
      return { value, keys: onSuccess.keys, tags: [SINK_TAGS.onSuccess] };
    }
  }
  return new Error(
    `${name} must answer a message with 'written', 'fallback', an Error, { onSuccess } or { serve }, not ${shown(result)}`,
  );
}

function hasMethods(value: unknown, ...names: string[]): boolean {
  return names.every((name) => typeof (value as Record<string, unknown> | null | undefined)?.[name] === 'function');
}

/** Leaves out the values in an object, which may be secrets. */
function shown(value: unknown): string {
  if (Array.isArray(value)) return 'a list';
  if (typeof value !== 'object' || value === null) return inspect(value, { maxStringLength: 40 });
  return `an object { ${Object.keys(value).slice(0, 8).join(', ')} }`;
}
