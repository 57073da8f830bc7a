import { sleep } from '../../../clock.js';
import { HaltError, messageOf } from '../../../errors.js';
import type { LimitedLog } from '../../../log-limit.js';
import type { Broadcast } from '../../port.js';
import type { KafkaClient } from '../client.js';
import { backoffMs } from '../cluster.js';
import { Appender, type StoredRecord, tail, type Tail } from '../plain.js';
import type { TopicPartition } from '../protocol.js';
import { GuardedListeners } from './listeners.js';

/** The key of every record. */
const FORMAT_VERSION = Buffer.from('1');
const MAX_WAITING_MESSAGES = 10_000;
const MAX_WAITING_BYTES = 32 * 1024 * 1024;
/** Of one request, unless a single message is larger. */
const MAX_SEND_BYTES = 512 * 1024;

interface Outgoing {
  readonly bytes: Buffer;
  readonly done: () => void;
}

/** Broadcast over the live topic. What is sent while a request is under way goes together in the next one. */
export class KafkaBroadcast implements Broadcast {
  private readonly appender: Appender;
  private readonly listeners: GuardedListeners<Buffer>;
  private readonly waiting: Outgoing[] = [];
  private readonly closing = new AbortController();
  private waitingBytes = 0;
  private sending = false;
  private tail: Tail;

  constructor(
    private readonly client: KafkaClient,
    private readonly place: TopicPartition,
    fromOffset: number,
    private readonly log: LimitedLog,
  ) {
    this.appender = new Appender(client, place);
    this.listeners = new GuardedListeners(log);
    this.tail = tail(client, place, fromOffset, 'uncommitted');
    void this.follow();
  }

  /** Resolves when the message has been written or given up. When the brokers are away, the oldest give way. */
  send(bytes: Buffer): Promise<void> {
    if (this.closing.signal.aborted) return Promise.resolve();
    return new Promise((done) => {
      this.waitingBytes += bytes.length;
      this.waiting.push({ bytes, done });
      while (this.waiting.length > MAX_WAITING_MESSAGES || (this.waitingBytes > MAX_WAITING_BYTES && this.waiting[1])) {
        this.log.warn({ topic: this.place.topic }, 'Dropped a message to the other nodes: too many are waiting');
        this.takeOldest().done();
      }
      if (!this.sending) void this.drain();
    });
  }

  onMessage(listener: (bytes: Buffer) => void): () => void {
    return this.listeners.add(listener);
  }

  close(): void {
    this.closing.abort();
    this.tail.close();
    while (this.waiting.length > 0) this.takeOldest().done();
  }

  private takeOldest(): Outgoing {
    const oldest = this.waiting.shift()!;
    this.waitingBytes -= oldest.bytes.length;
    return oldest;
  }

  private async drain(): Promise<void> {
    const { signal } = this.closing;
    this.sending = true;
    while (this.waiting.length > 0) {
      const stopAtBytes = this.waitingBytes - MAX_SEND_BYTES;
      const batch = [this.takeOldest()];
      while (this.waiting[0] && this.waitingBytes - this.waiting[0].bytes.length >= stopAtBytes) {
        batch.push(this.takeOldest());
      }
      const records = batch.map(({ bytes }) => ({ key: FORMAT_VERSION, value: bytes }));
      await this.appender.append(records, signal).catch((error: unknown) => this.warn('write to', error));
      for (const { done } of batch) done();
    }
    this.sending = false;
  }

  private async follow(): Promise<void> {
    const { signal } = this.closing;
    const ended = (): boolean => signal.aborted || this.client.cluster.closed.aborted;
    for (let failures = 0; !ended();) {
      try {
        for (const record of await this.tail.next()) this.deliver(record);
        failures = 0;
      } catch (error) {
        if (ended()) return;
        this.warn('read', error);
        // The position has expired, as it does when this node was away for long. Old news is of no use anyway.
        if (error instanceof HaltError) {
          this.tail.close();
          this.tail = tail(this.client, this.place, 'end', 'uncommitted');
        }
        await sleep(this.client.clock, backoffMs(failures++), signal);
      }
    }
  }

  private deliver({ key, value, offset }: StoredRecord): void {
    if (value && key?.equals(FORMAT_VERSION)) return this.listeners.tell(Buffer.from(value));
    this.log.warn(
      { topic: this.place.topic, offset },
      'Ignored a message in an unknown format. Run the same release of Millrace on all nodes',
    );
  }

  private warn(verb: string, error: unknown): void {
    if (this.closing.signal.aborted) return;
    this.log.warn({ topic: this.place.topic, reason: messageOf(error) }, `Cannot ${verb} the live topic`);
  }
}
