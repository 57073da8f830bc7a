/** Core NATS keeps nothing and takes no acknowledgement, so what is not committed here is gone. */
import type { Msg, NatsConnection } from '@nats-io/transport-node';
import { HaltError } from '../../errors.js';
import type { Json } from '../../json.js';
import { LimitedLog } from '../../log-limit.js';
import { Queue } from '../../queue.js';
import type { ReadSecret } from '../../secrets.js';
import type { NatsSourcePlan } from '../../topology/plan-ends.js';
import type { Source, SourceBatch, SourceContext } from '../port.js';
import { storedPosition } from '../position.js';
import { connectToNats } from './connect.js';
import { envelopeOf } from './message.js';

const KIND = 'nats';
const VERSION = 1;
/** The server cannot be asked to wait, so a message that comes while this much is waiting is dropped. */
const MAX_WAITING_BYTES = 64 * 1024 * 1024;
/** What a waiting message costs beside its value. */
const MESSAGE_OVERHEAD_BYTES = 512;
const BATCH_BYTES = 1024 * 1024;
const DROPPED = 'natsDropped';

type Position = { kind: typeof KIND; version: number; received: number };

interface Arrival {
  readonly message: Msg;
  readonly atMs: number;
  readonly sizeBytes: number;
}

export async function openNatsSource(
  plan: NatsSourcePlan,
  context: SourceContext,
  { readSecret, tally }: { readSecret: ReadSecret; tally: (name: string) => void },
): Promise<Source> {
  const received = storedPosition<Position>(context.position, KIND, VERSION)?.received ?? 0;
  // Opening the partition again would lose what waits, so the client itself connects again, for as long as it takes.
  const connection = await connectToNats(plan.access, readSecret, { maxReconnectAttempts: -1, reconnectTimeWait: 500 });
  try {
    const source = new NatsSource(connection, plan, context, tally, received);
    await connection.flush();
    return source;
  } catch (error) {
    await connection.close();
    throw error;
  }
}

class NatsSource implements Source {
  private readonly waiting = new Queue<Arrival>();
  private readonly log: LimitedLog;
  private waitingBytes = 0;
  private committed: number;
  private connected = true;
  private failure: Error | undefined;
  private resume: (() => void) | undefined;

  constructor(
    private readonly connection: NatsConnection,
    private readonly plan: NatsSourcePlan,
    private readonly context: SourceContext,
    private readonly tally: (name: string) => void,
    private handedOver: number,
  ) {
    this.committed = handedOver;
    this.log = new LimitedLog(context.log, context.clock);
    // A subject has no backlog, so its present end has been reached already.
    if (context.toEnd) return;
    const refused = (error: Error): void =>
      this.fail(new HaltError(`NATS refuses the subject ${JSON.stringify(plan.subject)}: ${error.message}`));
    connection.subscribe(plan.subject, {
      queue: plan.queue,
      callback: (error, message) => (error ? refused(error) : this.take(message)),
    });
    void connection.closed().then((error) => this.fail(error ?? new Error('the connection to NATS is closed')));
    void this.watch();
  }

  get caughtUp(): boolean {
    return this.resume !== undefined && this.connected;
  }

  get pending(): number {
    return this.waiting.length;
  }

  async read(): Promise<SourceBatch | 'end'> {
    if (this.context.toEnd) return 'end';
    while (this.waiting.length === 0) {
      if (this.failure !== undefined) throw this.failure;
      await new Promise<void>((resolve) => (this.resume = resolve));
    }
    const arrivals: Arrival[] = [];
    let sizeBytes = 0;
    while (this.waiting.length > 0 && sizeBytes < BATCH_BYTES) {
      arrivals.push(this.waiting.shift()!);
      sizeBytes += arrivals.at(-1)!.sizeBytes;
    }
    const first = this.handedOver;
    this.handedOver += arrivals.length;
    this.waitingBytes -= sizeBytes;
    return {
      length: arrivals.length,
      sizeBytes,
      message: (index) => envelopeOf(arrivals[index]!.message, arrivals[index]!.atMs, this.context.maxMessageBytes),
      positionAfter: (count) => ({ kind: KIND, version: VERSION, received: first + count }),
      origin: (index) => `message ${first + index + 1} from the subject ${this.plan.subject}`,
    };
  }

  afterCommit(position: Json): void {
    this.committed = (position as Position).received;
  }

  async close(): Promise<void> {
    await this.connection.close();
    const lost = this.handedOver - this.committed + this.waiting.length;
    for (let count = 0; count < lost; count++) this.tally(DROPPED);
    if (lost > 0) this.context.log.warn({ lost }, 'Messages from core NATS are lost, since their partition stops');
  }

  private take(message: Msg): void {
    const sizeBytes = message.data.length + MESSAGE_OVERHEAD_BYTES;
    if (this.waitingBytes >= MAX_WAITING_BYTES) {
      this.tally(DROPPED);
      return this.log.warn(
        {},
        'Messages from core NATS are dropped, since the pipeline is behind. JetStream would keep them',
      );
    }
    this.waiting.push({ message, sizeBytes, atMs: Math.floor(this.context.clock.now()) });
    this.waitingBytes += sizeBytes;
    this.wake();
  }

  private async watch(): Promise<void> {
    for await (const { type } of this.connection.status()) {
      if (type === 'reconnect') this.connected = true;
      if (type !== 'disconnect') continue;
      this.connected = false;
      this.log.warn({}, 'The connection to NATS is lost. What is published until it is back is not received');
    }
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.wake();
  }

  private wake(): void {
    this.resume?.();
    this.resume = undefined;
  }
}
