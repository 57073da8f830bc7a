/** Runs a plan's code in this thread, between sources and sinks in memory. */
import { UsageError } from '../../src/errors.js';
import type { Output } from '../../src/handlers/api.js';
import { replicaOf } from '../../src/handlers/inline.js';
import { SINK_TAGS, type Replica } from '../../src/handlers/replica.js';
import type { Envelope } from '../../src/message/envelope.js';
import type { Parts } from '../../src/step/surroundings.js';
import { codeOf } from '../../src/step/wiring.js';
import type { VertexPlan } from '../../src/topology/plan.js';
import { builtinReducer, createReduceOperator, reducerOf } from '../../src/window/operator.js';
import { openMemorySink, type InputLog } from './ends.js';
import type { Life } from './life.js';
import type { Send } from './ports.js';

/** By vertex, what its handler file would export. */
export type Handlers = Readonly<Record<string, unknown>>;

interface PartsOptions {
  readonly handlers: Handlers;
  /** The clock stands still while a handler's promise is open, so handlers may wait for real things. */
  readonly realHandlers: boolean;
  readonly life: Life;
  readonly send: Send;
  input(vertex: string, partition: number): InputLog;
  /** A handler sink has answered that it wrote this. */
  written(vertex: string, message: Envelope): void;
}

export function memoryParts(options: PartsOptions): Parts {
  const { handlers, life, send } = options;
  const handlerOf = ({ name }: VertexPlan): unknown => {
    if (Object.hasOwn(handlers, name)) return handlers[name];
    throw new UsageError(`There is no code for "${name}". Give a function for it under "handlers".`);
  };
  return {
    async openSource(_vertex, context) {
      const id = { vertex: context.vertex, partition: context.partition };
      return options.input(id.vertex, id.partition).open(context, (read) => send({ kind: 'source', id }, read));
    },
    openSink: async ({ name }) => openMemorySink(name),
    async startReplica(vertex, environment) {
      const code = codeOf(vertex);
      if (code?.kind === 'builtin') {
        const { builtinMap } = await life.waitFor('Loading the built-ins', import('../../src/builtins/maps.js'));
        const role = vertex.role === 'source' ? 'transformer' : 'map';
        return replicaOf(builtinMap(role, code, { ...environment, count: environment.tally }), 'map');
      }
      const name = `The handler of "${vertex.name}"`;
      let replica = replicaOf(handlerOf(vertex), vertex.role === 'sink' ? 'sink' : 'map', name);
      if (vertex.role === 'sink') replica = recorded(replica, (message) => options.written(vertex.name, message));
      return options.realHandlers ? waitedFor(replica, life, name) : replica;
    },
    async startReducer(vertex) {
      const reducer = vertex.code.kind === 'builtin' ? builtinReducer(vertex) : reducerOf(vertex, handlerOf(vertex));
      return { createOperator: (given) => createReduceOperator({ ...given, reducer }), stop: async () => {} };
    },
  };
}

function recorded(replica: Replica, record: (message: Envelope) => void): Replica {
  if (replica.kind !== 'batch') return replica;
  return {
    kind: 'batch',
    stop: () => replica.stop(),
    async call(messages, context) {
      const answers = await replica.call(messages, context);
      answers.forEach((answer, index) => {
        if (answer instanceof Error || (answer as Output | null)?.tags?.includes(SINK_TAGS.fallback)) return;
        record(messages[index]!.copy());
      });
      return answers;
    },
  };
}

function waitedFor(replica: Replica, life: Life, name: string): Replica {
  const stop = (): Promise<void> => replica.stop();
  if (replica.kind === 'batch') {
    return { kind: 'batch', stop, call: (messages, context) => life.waitFor(name, replica.call(messages, context)) };
  }
  const watched = (answer: unknown): unknown => {
    if (typeof answer !== 'object' || answer === null) return answer;
    if ('then' in answer) return life.waitFor(name, answer as PromiseLike<unknown>).then(watched);
    if (!(Symbol.asyncIterator in answer)) return answer;
    const stream = (answer as AsyncIterable<unknown>)[Symbol.asyncIterator]();
    const iterator = { next: () => life.waitFor(name, stream.next()), return: stream.return?.bind(stream) };
    return { [Symbol.asyncIterator]: () => iterator };
  };
  return { kind: 'single', stop, call: (message, context) => watched(replica.call(message, context)) as Promise<null> };
}
