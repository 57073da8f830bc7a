/** Exactly once, since the stream sequence is in the checkpoint and each opening reads on from it. */
import { DeliverPolicy, type JsMsg, type StreamInfo } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { sleep } from '../../clock.js';
import type { ReadSecret } from '../../secrets.js';
import type { JetStreamSourcePlan } from '../../topology/plan-ends.js';
import type { Source, SourceBatch, SourceContext } from '../port.js';
import { storedPosition } from '../position.js';
import { connectToNats } from './connect.js';
import { envelopeOf, subjectMatches } from './message.js';
import { checkPosition, checkRetention, KIND, startingPosition, VERSION, type StreamPosition } from './position.js';
import { Stream, type Cursor } from './stream.js';

/** A pull is bounded in messages, so their number follows from the sizes that have been seen. */
const PULL_BYTES = 1024 * 1024;
const MAX_PULL_MESSAGES = 1000;
const FIRST_PULL_MESSAGES = 16;
const CLOSING_MS = 1000;

export async function openJetStreamSource(
  plan: JetStreamSourcePlan,
  context: SourceContext,
  readSecret: ReadSecret,
): Promise<Source> {
  const stored = storedPosition<StreamPosition>(context.position, KIND, VERSION);
  // A lost connection has the partition opened again from its checkpoint, which is all the recovery that is needed.
  const connection = await connectToNats(plan.access, readSecret, { reconnect: false });
  try {
    const stream = await Stream.open(connection, plan.stream);
    const info = await stream.info();
    checkRetention(info);
    const position = stored ?? (await startingPosition(plan, stream, info));
    checkPosition(position, info);
    return new JetStreamSource(connection, stream, plan, context, position, info);
  } catch (error) {
    await connection.close();
    throw error;
  }
}

class JetStreamSource implements Source {
  private readonly endSequence: number;
  /** Servers before 2.10 take one filter, so several are applied here. */
  private readonly ownFilters: readonly (readonly string[])[];
  private readonly serverFilter: string | undefined;
  private cursor: Cursor | undefined;
  /** The stream's last sequence at some time before the pull that is under way. */
  private lastSequence: number;
  private pullMessages = FIRST_PULL_MESSAGES;
  /** A start such as "new" means something else later, so the first position is committed at once. */
  private pinned: boolean;
  private pulling = false;

  constructor(
    private readonly connection: NatsConnection,
    private readonly stream: Stream,
    { filterSubjects }: JetStreamSourcePlan,
    private readonly context: SourceContext,
    private position: StreamPosition,
    { state }: StreamInfo,
  ) {
    this.lastSequence = state.last_seq;
    this.endSequence = context.toEnd ? state.last_seq : Infinity;
    this.pinned = context.position !== undefined;
    this.serverFilter = filterSubjects.length === 1 ? filterSubjects[0] : undefined;
    this.ownFilters = filterSubjects.length > 1 ? filterSubjects.map((filter) => filter.split('.')) : [];
  }

  get caughtUp(): boolean {
    return this.pulling && this.cursor?.pending === 0 && !this.takesLastPerSubject;
  }

  get pending(): number {
    const { sequence } = this.position;
    return Math.max(0, Math.min(this.cursor?.pending ?? this.lastSequence - sequence, this.endSequence - sequence));
  }

  private get takesLastPerSubject(): boolean {
    return this.position.sequence < this.position.lastPerSubjectTo;
  }

  async read(): Promise<SourceBatch | 'end'> {
    if (!this.pinned) {
      this.pinned = true;
      return this.batchOf([], this.position.sequence);
    }
    while (this.position.sequence < this.endSequence) {
      const cursor = (this.cursor ??= await this.openCursor());
      this.pulling = true;
      const pulled = await cursor.pull(this.pullMessages).finally(() => (this.pulling = false));
      const batch = await this.take(pulled, cursor);
      if (batch !== undefined) return batch;
    }
    return 'end';
  }

  async close(): Promise<void> {
    const done = new AbortController();
    await Promise.race([this.cursor?.delete(), sleep(this.context.clock, CLOSING_MS, done.signal)]);
    done.abort();
    await this.connection.close();
  }

  private openCursor(): Promise<Cursor> {
    if (this.takesLastPerSubject) {
      return this.stream.cursor({ deliver_policy: DeliverPolicy.LastPerSubject }, this.serverFilter ?? '>');
    }
    const delivery = { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: this.position.sequence + 1 };
    return this.stream.cursor(delivery, this.serverFilter);
  }

  /** Undefined when the position has not moved. */
  private async take(pulled: readonly JsMsg[], cursor: Cursor): Promise<SourceBatch | undefined> {
    const { sequence: from, lastPerSubjectTo } = this.position;
    const phaseEnd = this.takesLastPerSubject ? lastPerSubjectTo : this.endSequence;
    // With nothing left to deliver, all that the stream had before this pull is of other subjects or deleted.
    const reached = pulled.at(-1)?.seq ?? (cursor.pending === 0 ? this.lastSequence : from);
    const to = Math.max(from, Math.min(reached, phaseEnd));
    const messages = pulled.filter(({ seq }) => seq > from && seq <= to);
    if (pulled.length === 0 || messages.length < to - from) await this.checkGap(messages);
    if (this.takesLastPerSubject && to === phaseEnd) {
      this.cursor = undefined;
      await cursor.delete();
    }
    if (pulled.length > 0) {
      const meanBytes = pulled.reduce((sum, { data }) => sum + data.length, 1) / pulled.length;
      this.pullMessages = Math.min(MAX_PULL_MESSAGES, Math.ceil(PULL_BYTES / meanBytes));
    }
    if (to === from) return undefined;
    const wanted = ({ subject }: JsMsg): boolean => this.ownFilters.some((filter) => subjectMatches(filter, subject));
    return this.batchOf(this.ownFilters.length > 0 ? messages.filter(wanted) : messages, to);
  }

  /** A consumer passes silently over what is purged, so only the stream can say why sequences were left out. */
  private async checkGap(messages: readonly JsMsg[]): Promise<void> {
    let { sequence } = this.position;
    for (const { seq } of messages) if (seq === sequence + 1) sequence = seq;
    const info = await this.stream.info();
    checkPosition({ ...this.position, sequence }, info);
    this.lastSequence = info.state.last_seq;
  }

  private batchOf(messages: readonly JsMsg[], to: number): SourceBatch {
    const position = (this.position = { ...this.position, sequence: to });
    const { maxMessageBytes } = this.context;
    return {
      length: messages.length,
      sizeBytes: messages.reduce((sum, { data }) => sum + data.length, 0),
      message: (index) =>
        envelopeOf(messages[index]!, Number(messages[index]!.timestampNanos / 1_000_000n), maxMessageBytes),
      positionAfter: (count) =>
        count === messages.length ? position : { ...position, sequence: messages[count - 1]!.seq },
      origin: (index) => `sequence ${messages[index]!.seq} of the stream ${position.stream}`,
    };
  }
}
