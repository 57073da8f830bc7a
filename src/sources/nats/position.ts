/** Where a JetStream source stands, where it starts, and when the stream no longer has what comes next. */
import { DeliverPolicy, RetentionPolicy, type StreamInfo } from '@nats-io/jetstream';
import { HaltError } from '../../errors.js';
import type { JetStreamSourcePlan } from '../../topology/plan-ends.js';
import type { Delivery, Stream } from './stream.js';

export const KIND = 'jetstream';
export const VERSION = 1;

export type StreamPosition = {
  readonly kind: typeof KIND;
  readonly version: number;
  readonly stream: string;
  /** Tells the stream from a later one of the same name. */
  readonly createdMs: number;
  /** All up to this is done. */
  readonly sequence: number;
  /** Up to this sequence only the last message of each subject is wanted. */
  readonly lastPerSubjectTo: number;
};

const WAY_OUT = 'To go on without what is gone, give the source a new name, so that it starts at its deliver_policy.';

export async function startingPosition(
  plan: JetStreamSourcePlan,
  stream: Stream,
  { created, state }: StreamInfo,
): Promise<StreamPosition> {
  const acknowledged = await stream.acknowledgedBy(plan.consumer);
  const wanted = acknowledged > 0 ? acknowledged : await sequenceBefore(plan, stream, state.last_seq);
  return {
    kind: KIND,
    version: VERSION,
    stream: plan.stream,
    createdMs: Date.parse(created),
    sequence: Math.max(wanted, state.first_seq - 1, 0),
    lastPerSubjectTo: acknowledged === 0 && plan.deliver.policy === 'last_per_subject' ? state.last_seq : 0,
  };
}

async function sequenceBefore(plan: JetStreamSourcePlan, stream: Stream, lastSequence: number): Promise<number> {
  const { deliver, filterSubjects } = plan;
  const probe = async (delivery: Delivery, filter?: string): Promise<number | undefined> => {
    const cursor = await stream.cursor(delivery, filter);
    await cursor.delete();
    return cursor.pending > 0 ? Math.min(cursor.startsAfter, lastSequence) : undefined;
  };
  switch (deliver.policy) {
    case 'all':
    case 'last_per_subject':
      return 0;
    case 'new':
      return lastSequence;
    case 'by_start_sequence':
      if (deliver.at <= lastSequence + 1) return deliver.at - 1;
      throw new HaltError(`The stream "${plan.stream}" ends at sequence ${lastSequence}. Lower by_start_sequence.`);
    case 'by_start_time': {
      const delivery = { deliver_policy: DeliverPolicy.StartTime, opt_start_time: new Date(deliver.at).toISOString() };
      return (await probe(delivery)) ?? lastSequence;
    }
    case 'last': {
      const found: number[] = [];
      for (const filter of filterSubjects.length > 0 ? filterSubjects : [undefined]) {
        const sequence = await probe({ deliver_policy: DeliverPolicy.Last }, filter);
        if (sequence !== undefined) found.push(sequence);
      }
      return found.length > 0 ? Math.max(...found) : lastSequence;
    }
  }
}

export function checkRetention({ config }: StreamInfo): void {
  if (config.retention === RetentionPolicy.Limits) return;
  throw new HaltError(
    `The stream "${config.name}" has ${config.retention} retention, under which a message cannot be read again after ` +
      'a crash. Read a stream with limits retention, such as one that takes this one as its source.',
  );
}

/** Halts unless this is still the stream that was read, and it still holds all that follows the position. */
export function checkPosition(position: StreamPosition, { config, created, state }: StreamInfo): void {
  const { stream, sequence } = position;
  if (config.name !== stream) {
    throw new HaltError(
      `The source has read the stream "${stream}", and now names "${config.name}". Give it a new name.`,
    );
  }
  if (Date.parse(created) !== position.createdMs || state.last_seq < sequence) {
    throw new HaltError(
      `The stream "${stream}" was created again or restored after sequence ${sequence} was read. ${WAY_OUT}`,
    );
  }
  const next = Math.max(sequence, position.lastPerSubjectTo) + 1;
  if (state.first_seq > next) {
    throw new HaltError(
      `The stream "${stream}" has lost sequences ${next} to ${state.first_seq - 1} before they were read, ` +
        `through a purge or its limits. ${WAY_OUT}`,
    );
  }
}
