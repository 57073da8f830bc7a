import { FencedError, messageOf } from '../../errors.js';
import type { Parcel } from './batch-writer.js';
import type { Cluster } from './cluster.js';
import { type Identity, initProducer, Producer, TRANSACTION_TIMEOUT_MS } from './producer.js';
import { API, type Api, check, CODE, ConnectionError, hasCode, placeOf } from './protocol.js';
import { type WireReader, WireWriter } from './wire.js';

/** The owner of one transactional id. One commit at a time; after a rejection it is spent. */
export class Transactor {
  private producer: Producer;
  /**
   * Set when a request to the coordinator went unanswered. It may still arrive, and a late EndTxn would commit half
   * of the next transaction, so that one starts under a new epoch.
   */
  private strayRequest = false;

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

  /** Three round trips, unless a partition has several batches. Resolves to the last offsets, by "topic/partition". */
  async commit(parcels: readonly Parcel[], signal?: AbortSignal): Promise<Map<string, number>> {
    try {
      if (this.strayRequest) await this.raiseEpoch(signal);
      await this.addPartitions(parcels, signal);
      const lastOffsets = await this.producer.send(parcels, signal).catch((error: unknown) => this.abort(error));
      await this.ask(
        'commit',
        API.endTxn,
        this.request().int8(1),
        (response) => check(response.int16(), this.id),
        signal,
      );
      return lastOffsets;
    } catch (error) {
      if (!hasCode(error, CODE.PRODUCER_FENCED, CODE.INVALID_PRODUCER_EPOCH)) throw error;
      throw new FencedError(
        `${this.id} has a newer owner, or its transaction took over ${TRANSACTION_TIMEOUT_MS} ms (${messageOf(error)})`,
      );
    }
  }

  private async raiseEpoch(signal?: AbortSignal): Promise<void> {
    const identity = await initProducer(this.cluster, this.id, this.producer.identity, signal);
    this.producer = new Producer(this.cluster, identity, this.id);
    this.strayRequest = false;
  }

  private addPartitions(parcels: readonly Parcel[], signal?: AbortSignal): Promise<void> {
    const request = this.request();
    const places = new Map(parcels.map((parcel) => [placeOf(parcel), parcel]));
    request.byTopic([...places.values()], ({ partition }) => request.int32(partition));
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
