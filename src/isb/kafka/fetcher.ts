import { free } from '../../message/free.js';
import type { AbortedTransaction } from './batch-reader.js';
import { type Cluster, REQUEST_TIMEOUT_MS } from './cluster.js';
import { API, check, ConnectionError, placeOf, type TopicPartition } from './protocol.js';
import { type WireReader, WireWriter } from './wire.js';

export type Isolation = 'committed' | 'uncommitted';

export const LONG_POLL_MS = 2000;
const SHORT_POLL_MS = 2;
const MAX_LONG_POLLS = 8;
const MAX_FETCH_BYTES = 8 * 1024 * 1024;

interface Want extends TopicPartition {
  readonly offset: number;
  readonly leaderEpoch: number;
  readonly maxBytes: number;
  /** Fetches in a row that brought nothing though there was data. Only the first partition may exceed the limits. */
  readonly starved: number;
  /** The reader does not know where the partition ends, so even an empty answer is news. */
  readonly urgent: boolean;
}

interface Fetched extends TopicPartition {
  readonly code: number;
  /** The end of what may be read at this isolation. */
  readonly endOffset: number;
  readonly highWatermark: number;
  readonly aborted: readonly AbortedTransaction[];
  readonly bytes: Buffer;
  /** Says, once at most, that nothing of `bytes` is needed any more. The last of a response's partitions frees it. */
  readonly done: () => void;
}

interface Waiter {
  readonly want: Want;
  resolve(fetched: Fetched): void;
  reject(error: unknown): void;
}

const fetchers = new WeakMap<Cluster, Map<string, Fetcher>>();

/** Fetches one partition once, in the same request as all others that want data from this broker now. */
export function fetchFrom(cluster: Cluster, broker: string, isolation: Isolation, want: Want): Promise<Fetched> {
  let known = fetchers.get(cluster);
  if (!known) fetchers.set(cluster, (known = new Map<string, Fetcher>()));
  const name = `${isolation} ${broker}`;
  let fetcher = known.get(name);
  if (!fetcher) known.set(name, (fetcher = new Fetcher(cluster, broker, isolation)));
  return fetcher.fetch(want);
}

/**
 * A request that the broker has parked cannot take in another partition, so latecomers get a request of their own.
 * Once `MAX_LONG_POLLS` are out they share one short poll, until a long one returns and they can join its partitions.
 */
class Fetcher {
  private waiters: Waiter[] = [];
  private scheduled = false;
  private longPolls = 0;
  private shortPolling = false;

  constructor(
    private readonly cluster: Cluster,
    private readonly broker: string,
    private readonly isolation: Isolation,
  ) {}

  fetch(want: Want): Promise<Fetched> {
    return new Promise((resolve, reject) => {
      this.waiters.push({ want, resolve, reject });
      this.schedule();
    });
  }

  private schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    this.cluster.clock.soon(() => {
      this.scheduled = false;
      while (this.waiters.length > 0 && !this.shortPolling) void this.poll(this.takeWaiters());
    });
  }

  /** A request may name a partition only once. */
  private takeWaiters(): Map<string, Waiter> {
    const taken = new Map<string, Waiter>();
    for (const waiter of this.waiters.splice(0).sort((a, b) => b.want.starved - a.want.starved)) {
      const place = placeOf(waiter.want);
      if (taken.has(place)) this.waiters.push(waiter);
      else taken.set(place, waiter);
    }
    return taken;
  }

  private async poll(waiters: Map<string, Waiter>): Promise<void> {
    const wants = [...waiters.values()].map(({ want }) => want);
    const long = this.longPolls < MAX_LONG_POLLS && !wants.some((want) => want.urgent);
    if (long) this.longPolls++;
    else this.shortPolling = true;
    try {
      const waitMs = long ? LONG_POLL_MS : SHORT_POLL_MS;
      const request = fetchRequest(wants, this.isolation, waitMs);
      const response = await this.cluster.send(this.broker, API.fetch, request, waitMs + REQUEST_TIMEOUT_MS);
      for (const fetched of readFetch(response, this.isolation)) {
        const place = placeOf(fetched);
        waiters.get(place)?.resolve(fetched);
        waiters.delete(place);
      }
      // A broker that throttles a client answers with no partitions.
      if (waiters.size > 0) throw new ConnectionError(`broker ${this.broker} left a partition out of its answer`);
    } catch (error) {
      for (const waiter of waiters.values()) waiter.reject(error);
    } finally {
      if (long) this.longPolls--;
      else this.shortPolling = false;
      this.schedule();
    }
  }
}

function fetchRequest(wants: readonly Want[], isolation: Isolation, waitMs: number): Buffer[] {
  const request = new WireWriter().int32(-1).int32(waitMs).int32(1).int32(MAX_FETCH_BYTES);
  request.int8(isolation === 'committed' ? 1 : 0);
  request.int32(0).int32(-1); // No fetch session.
  request.byTopic(wants, (want) =>
    request.int32(want.partition).int32(want.leaderEpoch).int64(want.offset).int64(-1).int32(want.maxBytes),
  );
  return request.int32(0).string('').finish(); // No topics to forget, and no rack.
}

function readFetch(response: WireReader, isolation: Isolation): Fetched[] {
  check(response.skip(4).int16(), 'a fetch');
  let readers = 0;
  return response.skip(4).byTopic((topic, partition) => {
    const code = response.int16();
    const highWatermark = response.int64();
    const lastStable = response.int64();
    const aborted = response.skip(8).array(() => ({ producerId: response.int64(), firstOffset: response.int64() }));
    const bytes = response.bytes(response.skip(4).int32());
    if (bytes.length > 0) readers++;
    return {
      topic,
      partition,
      code,
      endOffset: isolation === 'committed' ? lastStable : highWatermark,
      highWatermark,
      aborted,
      bytes,
      done() {
        if (bytes.length > 0 && --readers === 0) free(bytes);
      },
    };
  });
}
