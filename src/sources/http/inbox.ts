import { HaltError } from '../../errors.js';
import type { Json } from '../../json.js';
import { Envelope } from '../../message/envelope.js';
import { Keys } from '../../message/keys.js';
import { Queue } from '../../queue.js';
import { ExpiryIndex } from '../../state/expiry.js';
import type { StateStore } from '../../state/store.js';
import { TurnoverMap } from '../../turnover-map.js';
import type { Source, SourceBatch, SourceContext } from '../port.js';
import { knownIdKey, type Delivery, type KnownId, type Offer, type Verdict } from './protocol.js';

/** Of the position and of the stored ids. */
const FORMAT_VERSION = 1;
/** For requests that are not yet committed. */
const MAX_ENTRIES = 10_000;
const MAX_BYTES = 32 * 1024 * 1024;
const MAX_BATCH_BYTES = 1024 * 1024;
/** An id is stored for this long beyond its expiry, which is longer than a node retries. */
const RETRY_MEMORY_MS = 60_000;

type Position = { version: number; taken: number };

interface InboxOptions {
  /** How long an id stays known. */
  readonly keepMs: number;
  readonly readFields: ((message: Envelope) => void) | undefined;
  readonly traceOf?: (offer: Offer, expiresAtMs: number) => string;
}

interface Entry {
  readonly id: string;
  readonly known: KnownId;
  readonly message: Envelope;
  /** The position after it. */
  readonly taken: number;
}

interface Waiter {
  readonly taken: number;
  resolve(): void;
  reject(error: Error): void;
}

/** The partition of a source that is fed by requests. An id is committed with its message, and only then answered. */
export class Inbox implements Source {
  private readonly unread = new Queue<Entry>();
  /** Read, and in no commit yet. */
  private readonly uncut = new Queue<Entry>();
  private readonly committing = new Queue<Entry>();
  private readonly uncommitted = new TurnoverMap<string, Entry>();
  private readonly waiters = new Queue<Waiter>();
  private readonly expiry: ExpiryIndex;
  private sizeBytes = 0;
  private taken: number;
  private wakeReader: (() => void) | undefined;
  private closed = false;

  constructor(
    private readonly context: SourceContext,
    private readonly store: StateStore,
    private readonly options: InboxOptions,
  ) {
    const position = (context.position ?? { version: FORMAT_VERSION, taken: 0 }) as Position;
    if (position.version !== FORMAT_VERSION || typeof position.taken !== 'number') {
      throw new HaltError(
        `The stored position of "${context.vertex}" is from another kind of source or a later release. ` +
          'Give the source a new name, or run the release that wrote it.',
      );
    }
    this.taken = position.taken;
    this.expiry = new ExpiryIndex(store, (id, nowMs) => {
      const known = store.get(knownIdKey(id)) as KnownId | undefined;
      if (known !== undefined && known[0] + RETRY_MEMORY_MS <= nowMs) store.delete(knownIdKey(id));
    });
  }

  get caughtUp(): boolean {
    return this.wakeReader !== undefined;
  }

  get pending(): number {
    return this.unread.length;
  }

  async read(): Promise<SourceBatch | 'end'> {
    if (this.context.toEnd) return 'end';
    if (this.unread.length === 0) await new Promise<void>((resolve) => (this.wakeReader = resolve));
    const entries: Entry[] = [];
    let sizeBytes = 0;
    while (this.unread.length > 0 && sizeBytes < MAX_BATCH_BYTES) {
      const entry = this.unread.shift()!;
      entries.push(entry);
      this.uncut.push(entry);
      sizeBytes += entry.message.sizeBytes;
    }
    return {
      length: entries.length,
      sizeBytes,
      message: (index) => entries[index]!.message,
      positionAfter: (count): Position => ({ version: FORMAT_VERSION, taken: entries[count - 1]!.taken }),
      origin: (index) => `the request ${JSON.stringify(entries[index]!.id)}`,
    };
  }

  async request(body: unknown): Promise<Verdict[]> {
    const { offers, refuseUnreadable } = body as Delivery;
    if (this.closed || this.context.toEnd) throw new Error(`"${this.context.vertex}" takes no more requests`);
    if (this.waiters.length >= MAX_ENTRIES) throw new Error(`"${this.context.vertex}" is not committing`);
    const nowMs = this.context.clock.now();
    const verdicts = offers.map((offer) => this.consider(offer, refuseUnreadable, nowMs));
    if (this.unread.length > 0) {
      this.wakeReader?.();
      this.wakeReader = undefined;
    }
    if (offers.some(({ id }) => this.uncommitted.get(id) !== undefined)) {
      await new Promise<void>((resolve, reject) => this.waiters.push({ taken: this.taken, resolve, reject }));
    }
    return verdicts;
  }

  beforeCommit(position: Json): void {
    const { taken } = position as Position;
    while (this.uncut.length > 0 && this.uncut.at(0)!.taken <= taken) {
      const entry = this.uncut.shift()!;
      this.store.set(knownIdKey(entry.id), entry.known, true);
      this.expiry.note(entry.id, entry.known[0] + RETRY_MEMORY_MS);
      this.committing.push(entry);
    }
    this.expiry.settle(this.context.clock.now());
  }

  afterCommit(position: Json): void {
    const { taken } = position as Position;
    while (this.committing.length > 0 && this.committing.at(0)!.taken <= taken) {
      const { id, message } = this.committing.shift()!;
      this.uncommitted.delete(id);
      this.sizeBytes -= message.sizeBytes;
    }
    while (this.waiters.length > 0 && this.waiters.at(0)!.taken <= taken) this.waiters.shift()!.resolve();
  }

  close(): Promise<void> {
    this.closed = true;
    while (this.waiters.length > 0) this.waiters.shift()!.reject(new Error(`"${this.context.vertex}" has stopped`));
    return Promise.resolve();
  }

  private consider(offer: Offer, refuseUnreadable: boolean, nowMs: number): Verdict {
    const { id, traceId } = offer;
    const underWay = this.uncommitted.get(id);
    const earlier = underWay?.known ?? (this.store.get(knownIdKey(id)) as KnownId | undefined);
    if (earlier?.[1] === traceId) return 'accepted';
    if (earlier !== undefined && (underWay !== undefined || earlier[0] > nowMs)) return 'repeated';
    if (this.uncommitted.size >= MAX_ENTRIES || this.sizeBytes >= MAX_BYTES) return 'full';

    const value = Buffer.from(offer.value, 'base64');
    const message = Envelope.ofBytes(value, 0, value.length, offer.eventTime ?? nowMs);
    message.headers = Object.freeze(offer.headers);
    if (offer.keys !== undefined) message.keySet = Keys.of(offer.keys);
    if (refuseUnreadable) this.options.readFields?.(message);
    if (message.fault !== undefined) return { unreadable: message.fault };
    const expiresAtMs = Math.ceil(nowMs + this.options.keepMs);
    if (this.options.traceOf) message.baggage = { metadata: null, trace: this.options.traceOf(offer, expiresAtMs) };

    const entry: Entry = { id, known: [expiresAtMs, traceId], message, taken: ++this.taken };
    this.unread.push(entry);
    this.uncommitted.set(id, entry);
    this.sizeBytes += value.length;
    return 'accepted';
  }
}
