/** The guest's side of a call: unpacks it, runs the handler and packs the result. */
import { BadMessageError } from '../../errors.js';
import { Envelope } from '../../message/envelope.js';
import { undoChanges } from '../../message/outputs.js';
import { cloneJson } from '../../state/clone.js';
import type { KeyedState, Output, Reducer, StatelessContext } from '../api.js';
import type { BatchReplica, SingleReplica } from '../replica.js';
import {
  type Job,
  packError,
  packOutput,
  packOutputs,
  type Result,
  unpackError,
  unpackMessage,
  type WireMessage,
  type WireOutput,
  type WireState,
} from './wire.js';

type JobOf<Kind> = Extract<Job, { kind: Kind }>;

/** Resolves once there is room for another output, to whether any more are wanted. */
export type Emit = (output: WireOutput) => Promise<boolean>;

/** For a plain function that returns an async iterable, whose outputs go back all together. */
const MAX_GATHERED_OUTPUTS = 100_000;

/** Held as JSON, so that values are copied both ways, as they are for an inline handler. */
class TravellingState implements KeyedState<unknown> {
  /** Null once deleted, and undefined while unchanged. */
  change: Result['state'];

  constructor(private readonly arrived: WireState) {}

  get(): unknown {
    const json = this.change === undefined ? this.checkedArrival() : this.change;
    return typeof json === 'string' ? JSON.parse(json) : undefined;
  }

  set(value: unknown): void {
    this.checkedArrival();
    this.change = value === undefined ? null : JSON.stringify(cloneJson(value));
  }

  delete(): void {
    this.set(undefined);
  }

  private checkedArrival(): string | undefined {
    if (typeof this.arrived === 'object') throw unpackError(this.arrived);
    return this.arrived;
  }
}

export async function runMap(
  replica: SingleReplica,
  job: JobOf<'map'>,
  context: StatelessContext,
  emit: Emit | undefined,
): Promise<Result> {
  const message = unpackMessage(job.message);
  const state = new TravellingState(job.state);
  const called = replica.call(message, { ...context, state });
  // Awaiting a synchronous result would let the next call change an object that the handler uses again.
  const answer = isPromise(called) ? await called : called;
  checkUnchanged(message, job.message);
  if (!isStream(answer)) return { outputs: packOutputs(answer, message), state: state.change };
  const outputs: WireOutput[] = [];
  for await (const output of answer) {
    if (emit) {
      if (!(await emit(packOutput(output, message)))) break;
    } else if (outputs.push(packOutput(output, message)) > MAX_GATHERED_OUTPUTS) {
      throw new BadMessageError(`to stream over ${MAX_GATHERED_OUTPUTS} outputs, make the handler an async function*`);
    }
  }
  checkUnchanged(message, job.message);
  return { outputs, state: state.change };
}

export async function runBatch(replica: BatchReplica, job: JobOf<'batch'>, context: StatelessContext): Promise<Result> {
  const messages = job.messages.map(unpackMessage);
  const answers = await replica.call(messages, context);
  const perMessage = messages.map((message, index) => {
    const answer = answers[index];
    try {
      if (answer instanceof Error) return packError(answer);
      checkUnchanged(message, job.messages[index]!);
      return packOutputs(answer, message);
    } catch (error) {
      return packError(error);
    }
  });
  return { perMessage };
}

export function runFold(reducer: Reducer, job: JobOf<'fold'>, context: StatelessContext): Result {
  let sum: unknown = job.sum === null ? reducer.init() : job.sum === undefined ? undefined : JSON.parse(job.sum);
  for (const message of job.messages) sum = reducer.add(sum, unpackMessage(message), context);
  // Checked in a small window too, so that a sum which JSON would spoil fails at once and not only under load.
  if (sum !== undefined) sum = cloneJson(sum);
  if (!job.window) return { sum: JSON.stringify(sum) };
  return { outputs: packOutputs(reducer.result(sum, job.window, context), Envelope.ofText('', job.window.end - 1)) };
}

function checkUnchanged(message: Envelope, [, , , headers, eventTime]: WireMessage): void {
  const refusal = undoChanges(message, headers, eventTime);
  if (refusal !== undefined) throw refusal;
}

function isPromise<T>(value: T | Promise<T>): value is Promise<T> {
  return typeof (value as Partial<Promise<T>> | null | undefined)?.then === 'function';
}

function isStream(value: unknown): value is AsyncIterable<Output> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}
