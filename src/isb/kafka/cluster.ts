import { setMaxListeners } from 'node:events';
import { type Clock, sleep } from '../../clock.js';
import { HaltError, messageOf } from '../../errors.js';
import { doubledMs } from '../../numbers.js';
import type { Address, Dialled } from './internals.js';
import { LinePool } from './line-pool.js';
import { Line } from './line.js';
import { type Metadata, metadataRequest, readMetadata, type TopicInfo } from './metadata.js';
import { API, type Api, BrokerError, check, CODE, ConnectionError, hasCode, isPassing } from './protocol.js';
import { placeOf, type TopicPartition } from './protocol.js';
import { type WireReader, WireWriter } from './wire.js';

export const REQUEST_TIMEOUT_MS = 10_000;
/** How long one operation is tried again before its caller hears of the trouble. */
const PATIENCE_MS = 45_000;
/** A broker may learn of a new topic a moment after another has reported it. */
const MISSING_TOPIC_PATIENCE_MS = 3000;
const METADATA_TIMEOUT_MS = 4000;
/** A leader that is cut off from its cluster goes on answering fetches, with nothing. */
const METADATA_MAX_AGE_MS = 15_000;
const FIRST_BACKOFF_MS = 5;
const LONGEST_BACKOFF_MS = 500;
/** The transaction before normally ends within a few of these tries, 1 ms apart. */
const QUICK_TRIES = 30;

export const backoffMs = (failures: number): number => doubledMs(FIRST_BACKOFF_MS, failures, LONGEST_BACKOFF_MS);

export class MissingTopicError extends HaltError {
  constructor(readonly topic: string) {
    super(`The Kafka topic ${topic} does not exist. Create it or correct its name, then start again.`);
  }
}

interface CoordinatorKey {
  readonly kind: 'group' | 'transaction';
  readonly id: string;
}

/** Knows which broker leads or coordinates what, reaches it, and tries again when that changes. */
export class Cluster {
  private readonly pools = new Map<string, LinePool>();
  private readonly topics = new Map<string, { info: Promise<TopicInfo>; askedMs: number }>();
  private readonly coordinators = new Map<string, string>();
  private readonly closing = new AbortController();
  private brokers: readonly string[];
  private turn = 0;

  constructor(
    readonly seeds: readonly string[],
    private readonly dial: (address: Address) => Promise<Dialled>,
    private readonly clientId: string,
    readonly clock: Clock,
  ) {
    this.brokers = seeds;
    setMaxListeners(0, this.closed);
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  send(broker: string, api: Api, body: readonly Buffer[], timeoutMs = REQUEST_TIMEOUT_MS): Promise<WireReader> {
    if (this.closed.aborted) return Promise.reject(new Error('The Kafka client is closed.'));
    let pool = this.pools.get(broker);
    if (!pool) this.pools.set(broker, (pool = new LinePool(() => this.connect(broker))));
    return pool.send(api, body, timeoutMs);
  }

  /** Stays with one broker until it fails. */
  async sendToAny(api: Api, body: readonly Buffer[]): Promise<WireReader> {
    const { turn } = this;
    try {
      return await this.send(this.brokers[turn % this.brokers.length]!, api, body, METADATA_TIMEOUT_MS);
    } catch (error) {
      if (this.turn === turn) this.turn++;
      throw error;
    }
  }

  async metadata(topic?: string): Promise<Metadata> {
    const metadata = readMetadata(await this.sendToAny(API.metadata, metadataRequest(topic)));
    this.brokers = [...new Set([...this.seeds, ...metadata.brokers])];
    return metadata;
  }

  /** As last heard. One try. */
  topic(topic: string): Promise<TopicInfo> {
    const known = this.topics.get(topic);
    let info = known && this.clock.now() - known.askedMs < METADATA_MAX_AGE_MS ? known.info : undefined;
    if (!info) {
      info = this.metadata(topic).then((metadata) => {
        const code = metadata.topic?.code ?? CODE.UNKNOWN_TOPIC_OR_PARTITION;
        if (code === CODE.UNKNOWN_TOPIC_OR_PARTITION) throw new MissingTopicError(topic);
        check(code, `topic ${topic}`);
        return metadata.topic!;
      });
      this.topics.set(topic, { info, askedMs: this.clock.now() });
      info.catch(() => this.forget(topic));
    }
    return info;
  }

  /** Asks the brokers afresh. */
  describe(topic: string, signal?: AbortSignal): Promise<TopicInfo> {
    this.forget(topic);
    return this.retry(`look up topic ${topic}`, () => this.topic(topic), signal);
  }

  forget(topic: string): void {
    this.topics.delete(topic);
  }

  async leader(place: TopicPartition): Promise<{ broker: string; epoch: number; topicId: string }> {
    const { id, leaders } = await this.topic(place.topic);
    const leader = leaders[place.partition];
    if (leader?.broker !== undefined) return { broker: leader.broker, epoch: leader.epoch, topicId: id };
    this.forget(place.topic);
    throw new BrokerError(leader ? CODE.LEADER_NOT_AVAILABLE : CODE.UNKNOWN_TOPIC_OR_PARTITION, placeOf(place));
  }

  /** One try, which forgets the coordinator if the failure suggests that it has moved. */
  async withCoordinator<T>(key: CoordinatorKey, ask: (broker: string) => Promise<T>): Promise<T> {
    const name = `${key.kind} ${key.id}`;
    let broker = this.coordinators.get(name);
    if (broker === undefined) {
      const request = new WireWriter().string(key.id).int8(key.kind === 'group' ? 0 : 1);
      const response = await this.sendToAny(API.findCoordinator, request.finish());
      check(response.skip(4).int16(), name);
      response.string(); // The error's text.
      broker = `${response.skip(4).string()}:${response.int32()}`;
      this.coordinators.set(name, broker);
    }
    try {
      return await ask(broker);
    } catch (error) {
      if (!hasCode(error, CODE.CONCURRENT_TRANSACTIONS)) this.coordinators.delete(name);
      throw error;
    }
  }

  /** Repeats an attempt while its failure is of a passing kind, for `PATIENCE_MS` at most. */
  async retry<T>(purpose: string, attempt: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const startMs = this.clock.now();
    for (let failures = 0, quickTries = 0; ;) {
      signal?.throwIfAborted();
      try {
        return await attempt();
      } catch (error) {
        const verdict = this.giveUp(purpose, error, this.clock.now() - startMs);
        if (verdict) throw verdict;
        const quick = hasCode(error, CODE.CONCURRENT_TRANSACTIONS) && quickTries++ < QUICK_TRIES;
        await sleep(this.clock, quick ? 1 : backoffMs(failures++), signal ?? this.closed);
      }
    }
  }

  /** The error to report for an operation that has been failing for this long, or nothing if it should go on. */
  giveUp(purpose: string, error: unknown, failingMs: number): Error | undefined {
    if (error instanceof MissingTopicError) return failingMs < MISSING_TOPIC_PATIENCE_MS ? undefined : error;
    if (isDenied(error)) {
      return new HaltError(`Cannot ${purpose}: ${messageOf(error)}. Grant this user the right on the brokers.`);
    }
    if (!isPassing(error) || this.closed.aborted) return error as Error;
    if (failingMs < PATIENCE_MS) return undefined;
    return new Error(
      `Could not ${purpose} for ${Math.round(failingMs / 1000)} s (${messageOf(error)}). ` +
        `Check that the Kafka brokers ${this.seeds.join(', ')} are running and can be reached.`,
      { cause: error },
    );
  }

  close(): void {
    this.closing.abort();
    for (const pool of this.pools.values()) pool.close();
  }

  private async connect(broker: string): Promise<Line> {
    const colon = broker.lastIndexOf(':');
    const host = broker.slice(0, colon).replace(/^\[(.*)\]$/, '$1');
    try {
      const dialled = await this.dial({ host, port: Number(broker.slice(colon + 1)) });
      return new Line(dialled, broker, this.clientId, this.clock);
    } catch (error) {
      throw new ConnectionError(`broker ${broker}: ${messageOf(error)}`, { cause: error });
    }
  }
}

function isDenied(error: unknown): boolean {
  return hasCode(
    error,
    CODE.TOPIC_AUTHORIZATION_FAILED,
    CODE.GROUP_AUTHORIZATION_FAILED,
    CODE.CLUSTER_AUTHORIZATION_FAILED,
    CODE.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
  );
}
