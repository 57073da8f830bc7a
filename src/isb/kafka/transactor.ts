import { FencedError, messageOf } from '../../errors.js';
import type { Parcel } from './batch-writer.js';
import type { Cluster } from './cluster.js';
import { type Identity, initProducer, type LastOffsets, Producer, TRANSACTION_TIMEOUT_MS } from './producer.js';
import { API, type Api, check, CODE, ConnectionError, hasCode, placeOf, type TopicPartition } from './protocol.js';
import { type WireReader, WireWriter } from './wire.js';

/** The brokers refused the only request to commit, so the transaction is surely not committed. */
export class EndRefusedError extends FencedError {}

/** The owner of one transactional id. One transaction at a time; after a rejection it is spent. */
export class Transactor {
  private producer: Producer;
  /**
   * Set when a request to the coordinator went unanswered. It may still arrive, and a late EndTxn would commit half
   * of the next transaction, so that one starts under a new epoch.
   */
  private strayRequest = false;
  /** The partitions of the open transaction. */
  private readonly added = new Set<string>();

  /** Fences every earlier owner. Their last transaction has been committed or aborted when this resolves. */
  static async open(cluster: Cluster, id: string, signal?: AbortSignal): Promise<Transactor> {
    return new Transactor(cluster, id, await initProducer(cluster, id, undefined, signal));
  }

  private constructor(
    private readonly cluster: Cluster,
    private readonly id: string,
    identity: Identity,
  ) {
    this.producer = new Producer(cluster, identity, id);
  }

  /** Three round trips, unless a partition has several batches. */
  async commit(parcels: readonly Parcel[], signal?: AbortSignal): Promise<LastOffsets> {
    const lastOffsets = await this.write(parcels, signal);
    await this.end(signal);
    return lastOffsets;
  }

  /** Takes these partitions into the transaction, which opens with the first. */
  async begin(places: readonly TopicPartition[], signal?: AbortSignal): Promise<void> {
    const missing = places.filter((place) => !this.added.has(placeOf(place)));
    if (missing.length === 0) return;
    try {
      if (this.strayRequest && this.added.size === 0) await this.raiseEpoch(signal);
      await this.addPartitions(missing, signal);
    } catch (error) {
      throw this.explain(error);
    }
    for (const place of missing) this.added.add(placeOf(place));
  }

  async write(parcels: readonly Parcel[], signal?: AbortSignal): Promise<LastOffsets> {
    await this.begin(parcels, signal);
    return this.producer.send(parcels, signal).catch((error: unknown) => this.abort(this.explain(error)));
  }

  /** Commits the transaction, if one is open. */
  async end(signal?: AbortSignal): Promise<void> {
    if (this.added.size === 0) return;
    let answers = 0;
    const read = (response: WireReader): void => {
      answers++;
      check(response.int16(), this.id);
    };
    try {
      await this.ask('commit', API.endTxn, this.request().int8(1), read, signal);
    } catch (error) {
      throw this.explain(error, answers === 1 && !this.strayRequest ? EndRefusedError : FencedError);
    }
    this.added.clear();
  }

  /** Aborts the open transaction, and voids its requests that are still under way. It leaves a newer owner alone. */
  async abandon(): Promise<void> {
    await initProducer(this.cluster, this.id, this.producer.identity);
  }

  private explain(error: unknown, Fenced = FencedError): unknown {
    if (!hasCode(error, CODE.PRODUCER_FENCED, CODE.INVALID_PRODUCER_EPOCH)) return error;
    return new Fenced(
      `${this.id} has a newer owner, or its transaction took over ${TRANSACTION_TIMEOUT_MS} ms (${messageOf(error)})`,
    );
  }

  private async raiseEpoch(signal?: AbortSignal): Promise<void> {
    const identity = await initProducer(this.cluster, this.id, this.producer.identity, signal);
    this.producer = new Producer(this.cluster, identity, this.id);
    this.strayRequest = false;
  }

  private addPartitions(places: readonly TopicPartition[], signal?: AbortSignal): Promise<void> {
    const request = this.request();
    request.byTopic(places, ({ partition }) => request.int32(partition));
    const read = async (response: WireReader): Promise<void> => {
      const refused = response
        .byTopic((topic, partition) => ({ topic, partition, code: response.int16() }))
        .filter(({ code }) => code !== 0);
      const cause = refused.find(({ code }) => code !== CODE.OPERATION_NOT_ATTEMPTED) ?? refused[0];
      if (!cause) return;
      if (cause.code === CODE.UNKNOWN_TOPIC_OR_PARTITION) {
        // Tells a topic that is gone from one that this broker has yet to hear of.
        this.cluster.forget(cause.topic);
        await this.cluster.topic(cause.topic);
      }
      check(cause.code, placeOf(cause));
    };
    return this.ask('begin', API.addPartitionsToTxn, request, read, signal);
  }

  /** One try, to spare readers the wait. Failing that, the next claim or the timeout aborts the transaction. */
  private async abort(cause: unknown): Promise<never> {
    const body = this.request().int8(0).finish();
    await this.cluster
      .withCoordinator({ kind: 'transaction', id: this.id }, (broker) => this.cluster.send(broker, API.endTxn, body))
      .catch(() => undefined);
    throw cause;
  }

  private request(): WireWriter {
    const { producerId, epoch } = this.producer.identity;
    return new WireWriter().string(this.id).int64(producerId).int16(epoch);
  }

  private ask(
    verb: string,
    api: Api,
    request: WireWriter,
    read: (response: WireReader) => void | Promise<void>,
    signal?: AbortSignal,
  ): Promise<void> {
    const { cluster, id } = this;
    const body = request.finish();
    const ask = async (broker: string): Promise<void> => {
      try {
        await read((await cluster.send(broker, api, body)).skip(4));
      } catch (error) {
        if (error instanceof ConnectionError) this.strayRequest = true;
        throw error;
      }
    };
    const attempt = (): Promise<void> => cluster.withCoordinator({ kind: 'transaction', id }, ask);
    return cluster.retry(`${verb} a transaction of ${id}`, attempt, signal);
  }
}
