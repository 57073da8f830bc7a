/** The requests that a JetStream source makes of one stream. */
import * as js from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { HaltError } from '../../errors.js';

const REQUEST_LIMIT_MS = 15_000;
/** The server's shortest wait for a pull. */
const PULL_WAIT_MS = 1000;
/** The server deletes the consumer of a node that was killed after this long. */
const ABANDONED_AFTER_NS = 120e9;

export type Delivery = Pick<Partial<js.ConsumerConfig>, 'deliver_policy' | 'opt_start_seq' | 'opt_start_time'>;

export class Stream {
  private constructor(
    readonly name: string,
    private readonly manager: js.JetStreamManager,
  ) {}

  static async open(connection: NatsConnection, name: string): Promise<Stream> {
    return new Stream(name, await js.jetstreamManager(connection, { timeout: REQUEST_LIMIT_MS, checkAPI: false }));
  }

  async info(): Promise<js.StreamInfo> {
    try {
      return await this.manager.streams.info(this.name);
    } catch (error) {
      if (!hasCode(error, js.JetStreamApiCodes.StreamNotFound)) throw error;
      throw new HaltError(`JetStream has no stream ${JSON.stringify(this.name)}. Create it, or correct "stream".`);
    }
  }

  /** The sequence up to which a durable consumer has acknowledged everything; 0 if there is no such consumer. */
  async acknowledgedBy(consumer: string): Promise<number> {
    try {
      return (await this.manager.consumers.info(this.name, consumer)).ack_floor.stream_seq;
    } catch (error) {
      if (hasCode(error, js.JetStreamApiCodes.ConsumerNotFound)) return 0;
      throw error;
    }
  }

  async cursor(delivery: Delivery, filter: string | undefined): Promise<Cursor> {
    const info = await this.manager.consumers.add(this.name, {
      ...delivery,
      filter_subject: filter,
      ack_policy: js.AckPolicy.None,
      inactive_threshold: ABANDONED_AFTER_NS,
      mem_storage: true,
      num_replicas: 1,
    });
    return new Cursor(this.manager.jetstream().consumers.getConsumerFromInfo(info), info);
  }
}

function hasCode(error: unknown, code: number): boolean {
  return error instanceof js.JetStreamApiError && error.code === code;
}

/** A throw-away consumer. It delivers nothing twice, so a delivery that goes missing ends it. */
export class Cursor {
  /** The sequence before the first that it delivers. */
  readonly startsAfter: number;
  pending: number;
  private delivered = 0;

  constructor(
    private readonly consumer: js.Consumer,
    info: js.ConsumerInfo,
  ) {
    this.startsAfter = info.delivered.stream_seq;
    this.pending = info.num_pending;
  }

  /** Asks for no more than is known to be there, so that it returns at once, or else waits a while for one. */
  async pull(limit: number): Promise<js.JsMsg[]> {
    const messages: js.JsMsg[] = [];
    const wanted = Math.max(1, Math.min(limit, this.pending));
    for await (const message of await this.consumer.fetch({ max_messages: wanted, expires: PULL_WAIT_MS })) {
      if (message.info.deliverySequence !== ++this.delivered) throw missed();
      this.pending = message.info.pending;
      messages.push(message);
    }
    if (messages.length > 0) return messages;
    const info = await this.consumer.info();
    if (info.delivered.consumer_seq !== this.delivered) throw missed();
    this.pending = info.num_pending;
    return messages;
  }

  /** It never rejects, since the server deletes the consumer in the end. */
  async delete(): Promise<void> {
    await this.consumer.delete().catch(() => {});
  }
}

function missed(): Error {
  return new Error('a delivery from JetStream did not arrive');
}
