/** The entry of a handler's own thread or process. */
import { setMaxListeners } from 'node:events';
import { types } from 'node:util';
import { parentPort } from 'node:worker_threads';
import { HaltError } from '../../errors.js';
import type { Reducer, StatelessContext } from '../api.js';
import { reducerOf, replicaOf } from '../inline.js';
import { handlerName, loadExport } from '../load.js';
import type { BatchReplica, Replica, SingleReplica } from '../replica.js';
import { guestLog } from './guest-log.js';
import { type Emit, runBatch, runFold, runMap } from './jobs.js';
import { dieWithParent } from './launch.js';
import { type Service, serviceOf } from './service.js';
import {
  batching,
  type GuestMail,
  type HostMail,
  type Job,
  packError,
  type Result,
  type Shape,
  STREAM_WINDOW,
  unpackBytes,
} from './wire.js';

type Load = Extract<HostMail, { kind: 'load' }>;

interface Stream {
  untaken: number;
  wanted: boolean;
  resume?: () => void;
}

const send = batching<GuestMail>(
  (mails) => (parentPort ? parentPort.postMessage(mails) : process.send!(mails)),
  (flush) => setImmediate(flush),
);
const sideInputs = new Map<string, Buffer>();
const scopes = new Map<number, { context: StatelessContext; controller: AbortController }>();
const streams = new Map<number, Stream>();
let loaded: Load;
let handler: Replica | Reducer | Service;
let shape: Shape;

function receive(mail: HostMail): void {
  switch (mail.kind) {
    case 'load':
      return void load(mail).then(
        () => send({ kind: 'ready', shape }),
        (error) => send({ kind: 'refused', error: packError(error) }),
      );
    case 'sideInput':
      return void sideInputs.set(mail.name, unpackBytes(mail.value));
    case 'scope':
      return openScope(mail.scope, mail.vertex, mail.partition);
    case 'abort':
      scopes.get(mail.scope)?.controller.abort();
      scopes.delete(mail.scope);
      return send({ kind: 'alive' });
    case 'call':
      return void run(mail.call, mail.job, scopes.get(mail.scope)!.context)
        .then(
          (result) => send({ kind: 'done', call: mail.call, result }),
          (error) => send({ kind: 'failed', call: mail.call, error: packError(error) }),
        )
        .finally(() => streams.delete(mail.call));
    case 'taken':
    case 'cancel': {
      const stream = streams.get(mail.call);
      if (!stream) return;
      stream.untaken--;
      stream.wanted &&= mail.kind === 'taken';
      return stream.resume?.();
    }
    case 'stop':
      for (const { controller } of scopes.values()) controller.abort();
      return void setImmediate(() => process.exit(0));
  }
}

async function load(mail: Load): Promise<void> {
  loaded = mail;
  const value = await loadExport(mail.code);
  if (mail.role === 'reduce') {
    handler = reducerOf(value, handlerName(mail.code));
    shape = 'reducer';
  } else if (mail.role === 'sideInput' || mail.role === 'source') {
    handler = await serviceOf(mail.role, value, handlerName(mail.code));
    shape = 'service';
  } else {
    handler = replicaOf(value, mail.role, handlerName(mail.code));
    shape = handler.kind === 'single' && types.isGeneratorFunction(value) ? 'stream' : handler.kind;
  }
}

function openScope(scope: number, vertex: string, partition: number): void {
  const controller = new AbortController();
  const { signal } = controller;
  setMaxListeners(0, signal);
  const context = { vertex, partition, config: loaded.code.config, log: guestLog(send, scope), signal, sideInput };
  scopes.set(scope, { context, controller });
}

function sideInput(name: string): Buffer {
  const value = sideInputs.get(name);
  if (value) return value;
  throw new HaltError(`the side input ${JSON.stringify(name)} is not among the vertex's "sideInputs". List it there`);
}

async function run(call: number, job: Job, context: StatelessContext): Promise<Result> {
  switch (job.kind) {
    case 'map':
      return runMap(handler as SingleReplica, job, context, shape === 'stream' ? openStream(call) : undefined);
    case 'batch':
      return runBatch(handler as BatchReplica, job, context);
    case 'request':
      return { answer: await (handler as Service)(job.request as never, context) };
    case 'fold':
      return runFold(handler as Reducer, job, context);
  }
}

function openStream(call: number): Emit {
  const stream: Stream = { untaken: 0, wanted: true };
  streams.set(call, stream);
  return async (output) => {
    send({ kind: 'output', call, output });
    if (++stream.untaken >= STREAM_WINDOW && stream.wanted) await new Promise<void>((go) => (stream.resume = go));
    return stream.wanted;
  };
}

if (!parentPort) dieWithParent();
(parentPort ?? process).on('message', (mails: HostMail[]) => mails.forEach(receive));
