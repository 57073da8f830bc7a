import { sleep } from '../../../clock.js';
import { asError, HaltError, messageOf, UsageError } from '../../../errors.js';
import type { LimitedLog } from '../../../log-limit.js';
import type { Registers } from '../../port.js';
import type { KafkaClient } from '../client.js';
import { backoffMs } from '../cluster.js';
import { listOffset } from '../offsets.js';
import { Appender, type StoredRecord, tail, type Tail } from '../plain.js';
import type { TopicPartition } from '../protocol.js';
import { GuardedListeners } from './listeners.js';
import { bidKey, RegisterTable, setKey } from './register-table.js';

interface Waiter {
  readonly position: number;
  resolve(): void;
  reject(error: Error): void;
}

/** Follows the control topic and writes to it. Every node reads the one partition, so all see one order of writes. */
export class ControlLog {
  private readonly place: TopicPartition;
  private readonly table: RegisterTable;
  private readonly appender: Appender;
  private readonly tail: Tail;
  private readonly changes: GuardedListeners<string>;
  private readonly waiters = new Set<Waiter>();
  private readonly ending = new AbortController();
  /** The table holds all records before this. */
  private position = 0;

  constructor(
    private readonly client: KafkaClient,
    topic: string,
    private readonly log: LimitedLog,
  ) {
    this.place = { topic, partition: 0 };
    this.table = new RegisterTable(topic);
    this.appender = new Appender(client, this.place);
    this.tail = tail(client, this.place, 0, 'uncommitted');
    this.changes = new GuardedListeners(log);
    void this.follow();
  }

  /** Resolves once every write that any node had finished by now shows here. */
  async catchUp(): Promise<void> {
    await this.reach(await listOffset(this.client.cluster, this.place, 'end', 'uncommitted', this.ending.signal));
  }

  /** A set of registers whose names cannot clash with those of another space. */
  registers(space: string): Registers {
    const prefix = `${space}/`;
    return {
      get: (key) => this.table.get(prefix + key),
      keys: (start) => this.table.names(prefix + start).map((name) => name.slice(prefix.length)),
      set: (key, value) => (value === null ? this.delete(prefix + key) : this.set(prefix + key, value)),
      setOnce: (key, value) => this.setOnce(prefix + key, value),
      onChange: (listener) =>
        this.changes.add((name) => {
          if (name.startsWith(prefix)) listener(name.slice(prefix.length));
        }),
    };
  }

  close(): void {
    this.end(new Error('The coordinator is closed.'));
  }

  private async set(name: string, value: Buffer): Promise<void> {
    await this.write([setKey(name)], value);
  }

  private async setOnce(name: string, value: Buffer): Promise<Buffer> {
    if (!this.table.get(name)) await this.write([bidKey(name)], value);
    return this.table.get(name) ?? value;
  }

  private async delete(name: string): Promise<void> {
    const offset = await this.write([...this.table.bidKeys(name).reverse(), setKey(name)], null);
    const unseenBids = this.table.bidKeys(name, offset);
    if (unseenBids.length > 0) await this.write(unseenBids.reverse(), null);
  }

  private async write(keys: readonly string[], value: Buffer | null): Promise<number> {
    this.ending.signal.throwIfAborted();
    const records = keys.map((key) => ({ key: Buffer.from(key), value }));
    const offset = await this.appender.append(records, this.ending.signal);
    await this.reach(offset + 1);
    return offset;
  }

  private async reach(position: number): Promise<void> {
    this.ending.signal.throwIfAborted();
    if (position > this.position)
      await new Promise<void>((resolve, reject) => this.waiters.add({ position, resolve, reject }));
  }

  private async follow(): Promise<void> {
    const { signal } = this.ending;
    for (let failures = 0; !signal.aborted;) {
      try {
        const records = await this.tail.next();
        // A closed client's tail returns at once, so going on would never let anything else run.
        if (signal.aborted || this.client.cluster.closed.aborted) return this.close();
        this.apply(records);
        failures = 0;
      } catch (error) {
        if (signal.aborted || this.client.cluster.closed.aborted) return this.close();
        this.log.error({ topic: this.place.topic, reason: messageOf(error) }, 'Cannot read the control topic');
        // Going past a record that is lost or not understood would set this node apart from the others.
        if (error instanceof UsageError || error instanceof HaltError) return this.end(error);
        this.rejectWaiters(asError(error));
        await sleep(this.client.clock, backoffMs(failures++), signal);
      }
    }
  }

  private apply(records: readonly StoredRecord[]): void {
    const changed = new Set(records.map(({ key, value, offset }) => this.table.apply(String(key), value, offset)));
    this.position = this.tail.position;
    for (const name of changed) if (name !== undefined) this.changes.tell(name);
    for (const waiter of this.waiters) {
      if (waiter.position > this.position) continue;
      this.waiters.delete(waiter);
      waiter.resolve();
    }
  }

  private end(reason: Error): void {
    this.ending.abort(reason);
    this.tail.close();
    this.rejectWaiters(reason);
  }

  private rejectWaiters(error: Error): void {
    for (const waiter of this.waiters) waiter.reject(error);
    this.waiters.clear();
  }
}
