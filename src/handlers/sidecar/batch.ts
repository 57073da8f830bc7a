import type { Envelope } from '../../message/envelope.js';
import { type ReplicaOutput, SINK_TAGS } from '../replica.js';
import { oversize, quoted, refusal, toBuffer, toDatum, toOutput, toOutputs } from './convert.js';
import type { Session, Stream } from './host/session.js';
import type { Watchdog } from './host/watchdog.js';
import { wrongId } from './map.js';
import { encoder, METHODS, type SinkResult } from './wire.js';

type Answer = ReplicaOutput[] | Error;

interface Batch {
  readonly inputs: readonly Envelope[];
  /** The place in the batch of each id that has no answer yet. */
  readonly unanswered: Map<string, number>;
  readonly answers: Answer[];
  readonly finish: () => void;
}

const SINK_STATUS = { success: 0, failure: 1, fallback: 2, serve: 3, onSuccess: 4, nack: 5 } as const;
const encodeMetadata = encoder('Metadata');

/** A batch map or a sink: the messages and an end mark go out, and an answer for each and an end mark come back. */
export class BatchLink {
  readonly kind = 'batch';
  private stream!: Stream<unknown>;
  private toRequest!: (input: Envelope, id: string) => object;
  private batch: Batch | undefined;
  private turn: Promise<unknown> = Promise.resolve();
  private readonly watchdog: Watchdog;

  private constructor(private readonly session: Session) {
    this.watchdog = session.watch(() => this.batch);
  }

  static async openMap(session: Session): Promise<BatchLink> {
    const link = new BatchLink(session);
    link.toRequest = (input, id) => ({ request: toDatum(input), id });
    link.stream = await session.openWithHandshake(METHODS.map, ({ id, results, status }) => {
      if (status?.eot) link.end();
      else link.answer(id, (input) => toOutputs(results, input));
    });
    return link;
  }

  static async openSink(session: Session): Promise<BatchLink> {
    const link = new BatchLink(session);
    link.toRequest = sinkRequest;
    link.stream = await session.openWithHandshake(METHODS.sink, ({ results, status }) => {
      for (const result of results) link.answer(result.id, (input) => sinkAnswer(result, input));
      if (status?.eot) link.end();
    });
    return link;
  }

  /** Batches take turns, since a partition may be respawned while its last batch is still out. */
  call(inputs: readonly Envelope[]): Promise<Answer[]> {
    const answers = this.turn.then(() => this.exchange(inputs));
    this.turn = answers.then(
      () => undefined,
      () => undefined,
    );
    return answers;
  }

  private async exchange(inputs: readonly Envelope[]): Promise<Answer[]> {
    if (!this.session.alive) throw await this.session.ended;
    const answers = new Array<Answer>(inputs.length);
    const unanswered = new Map<string, number>();
    for (const [index, input] of inputs.entries()) {
      const tooLarge = oversize(input);
      if (tooLarge) {
        answers[index] = tooLarge;
        continue;
      }
      const id = unanswered.has(input.id) ? `${input.id}#${index}` : input.id;
      unanswered.set(id, index);
      this.stream.write(this.toRequest(input, id));
    }
    if (unanswered.size === 0) return answers;
    this.stream.write({ status: { eot: true } });
    await this.session.unlessLost(
      new Promise<void>((finish) => (this.batch = { inputs, unanswered, answers, finish })),
    );
    return answers;
  }

  private answer(id: string, convert: (input: Envelope) => Answer): void {
    const { batch } = this;
    const index = batch?.unanswered.get(id);
    if (batch === undefined || index === undefined) return this.session.fail(wrongId(id));
    this.watchdog.heard = true;
    batch.unanswered.delete(id);
    const answer = convert(batch.inputs[index]!);
    batch.answers[index] = answer instanceof Error ? new Error(this.session.withoutSecrets(answer.message)) : answer;
  }

  private end(): void {
    const { batch, session } = this;
    if (!session.alive) return;
    if (batch === undefined) return session.fail('ended a batch that it was not given');
    const [missing] = batch.unanswered.keys();
    if (missing !== undefined) {
      return session.fail(`left ${batch.unanswered.size} of a batch's ids unanswered, first ${quoted(missing)}`);
    }
    this.batch = undefined;
    session.served = true;
    batch.finish();
  }
}

function retryMetadata(retries: number): Buffer {
  return encodeMetadata({ system: { sink: { values: { retry_count: Buffer.from(String(retries)) } } } });
}

const FIRST_TRY_METADATA = retryMetadata(0);

function sinkRequest(input: Envelope, id: string): object {
  const request = toDatum(input, id);
  const retries = input.attempt > 1 ? retryMetadata(input.attempt - 1) : FIRST_TRY_METADATA;
  // Two encoded messages in a row decode as their merge.
  request.metadata = request.metadata ? Buffer.concat([request.metadata, retries]) : retries;
  return { request };
}

function sinkAnswer(result: SinkResult, input: Envelope): Answer {
  switch (result.status) {
    case SINK_STATUS.success:
      return [];
    case SINK_STATUS.failure:
      return refusal('FAILURE', result.error);
    case SINK_STATUS.fallback:
      return [{ value: input, tags: [SINK_TAGS.fallback] }];
    case SINK_STATUS.serve:
      return [{ value: toBuffer(result.served), tags: [SINK_TAGS.serve] }];
    case SINK_STATUS.onSuccess:
      return [
        { ...(result.onSuccess ? toOutput(result.onSuccess, input) : { value: input }), tags: [SINK_TAGS.onSuccess] },
      ];
    case SINK_STATUS.nack:
      return refusal('NACK', result.nack?.reason);
    default:
      return refusal(`with the unknown status ${result.status}`, result.error);
  }
}
