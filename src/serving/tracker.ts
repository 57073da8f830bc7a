import { HaltError } from '../errors.js';
import { LimitedLog } from '../log-limit.js';
import type { Envelope } from '../message/envelope.js';
import type { Sink, SinkContext, SinkCut } from '../sinks/port.js';
import type { StateStore } from '../state/store.js';
import { Mailboxes } from './mailboxes.js';
import {
  cutInto,
  hearsEachResult,
  mailboxOf,
  totalOf,
  type Mail,
  type Snapshot,
  type TrackerQuestion,
} from './protocol.js';
import { Requests, type Tracked } from './requests.js';
import { defaultStore } from './stores/default.js';
import type { Begun, Completed, ResultStore } from './stores/port.js';
import { readReceipt } from './trace.js';

/** Of the state. */
const FORMAT_VERSION = 1;
/** An answer may cross the broker as one record, so larger results are read in stretches. */
const STRETCH_BYTES = 768 * 1024;
const NEWS_STRETCH_BYTES = 48 * 1024;
const MAIL_BYTES = 256 * 1024;
const SNAPSHOT_OVERHEAD_BYTES = 400;
const LENGTH_BYTES = 8;

/** Complete, and on its way to an outside store. Callers hear of it only once it is there. */
interface Leaving {
  readonly request: Tracked;
  readonly watcher: string | undefined;
  bytes?: Buffer;
}

/**
 * The sink that takes all receipts, and so knows when a request is complete. It answers from what it has not yet
 * committed, since its input is committed and a replay brings it to the same result.
 */
export class Tracker implements Sink {
  /** All that it gathers counts as changed state. */
  readonly sizeBytes = 0;
  private readonly requests: Requests;
  private readonly inState: ResultStore;
  private readonly store: ResultStore;
  private readonly mailboxes: Mailboxes;
  private readonly failures: LimitedLog;
  private readonly begun = new Map<string, Begun>();
  private readonly leaving = new Map<string, Leaving>();

  /** Without an outside store, results stay in the state. */
  constructor(
    private readonly context: SinkContext,
    state: StateStore,
    outside?: ResultStore,
  ) {
    const { version } = (context.position ?? { version: FORMAT_VERSION }) as { version: number };
    if (version !== FORMAT_VERSION) {
      throw new HaltError(
        `The stored requests have format version ${version}, and this release reads version ${FORMAT_VERSION}. ` +
          'Run the release that wrote them, or a later one.',
      );
    }
    this.requests = new Requests(state);
    this.inState = defaultStore(this.requests);
    this.store = outside ?? this.inState;
    this.mailboxes = new Mailboxes(context.clock);
    this.failures = new LimitedLog(context.log, context.clock);
  }

  /** Callers wait for a commit only if it takes their results to an outside store. */
  get unhurried(): boolean {
    return this.leaving.size === 0;
  }

  write(message: Envelope): void {
    const receipt = readReceipt(message.baggage!.trace!);
    const request = this.requests.count(receipt, message.eventTime, () => message.value, this.context.clock.now());
    if (request === undefined) return;
    const { id, traceId, watcher } = receipt;
    const complete = request.owed.length === 0;
    if (complete && request.error !== undefined) this.failures.warn({ traceId }, `A request failed. ${request.error}`);
    if (this.store.save !== undefined) {
      if (complete) {
        this.begun.delete(id);
        return void this.leaving.set(id, { request, watcher });
      }
      this.begun.set(id, receipt);
    }
    if (watcher !== undefined && (complete || (receipt.outcome === 'served' && hearsEachResult(watcher)))) {
      this.mailboxes.post(mailboxOf(watcher), id);
    }
  }

  cut(): SinkCut {
    const position = { version: FORMAT_VERSION };
    const nowMs = this.context.clock.now();
    const begun = [...this.begun.values()];
    const leaving = [...this.leaving];
    const completed = leaving.flatMap(([id, entry]): Completed[] => {
      const { request } = entry;
      if (this.requests.get(id, nowMs)?.traceId !== request.traceId) return [];
      entry.bytes = this.requests.move(id, request);
      const { expiresAtMs, hops, error } = request;
      return [{ id, expiresAtMs, hops, error, results: cutInto(entry.bytes, request.lengths) }];
    });
    this.begun.clear();
    this.requests.beforeCommit(nowMs);
    if (begun.length + leaving.length === 0) return { position };
    const flush = async (): Promise<void> => {
      await this.store.save!(begun, completed);
      for (const [id, entry] of leaving) {
        if (this.leaving.get(id) === entry) this.leaving.delete(id);
        if (entry.watcher !== undefined) this.mailboxes.post(mailboxOf(entry.watcher), id);
      }
    };
    return { position, flush };
  }

  async request(body: unknown): Promise<Mail | Snapshot | null> {
    const question = body as TrackerQuestion;
    if (question.ask === 'mail') return this.mail(question.mailbox, question.recheck);
    const request = this.requests.get(question.id, this.context.clock.now());
    if (request === undefined) return null;
    if (question.ask === 'results') return this.snapshot(question.id, request, question.fromByte, STRETCH_BYTES);
    const hops = [...request.hops];
    return { ...(await this.snapshot(question.id, request, 0, 0)), hops };
  }

  async close(): Promise<void> {
    this.mailboxes.close();
    await this.store.close();
  }

  private async mail(mailbox: string, recheck: readonly string[]): Promise<Mail> {
    const ids = await this.mailboxes.open(mailbox, recheck);
    this.context.signal.throwIfAborted();
    if (ids === undefined) return { fresh: true, news: [] };
    const nowMs = this.context.clock.now();
    const news: Promise<Snapshot>[] = [];
    let sizeBytes = 0;
    for (const id of ids) {
      ids.delete(id);
      const request = this.requests.get(id, nowMs);
      if (request === undefined) continue;
      news.push(this.snapshot(id, request, 0, NEWS_STRETCH_BYTES));
      sizeBytes += SNAPSHOT_OVERHEAD_BYTES + (request.error?.length ?? 0) + request.lengths.length * LENGTH_BYTES;
      sizeBytes += Math.min(totalOf(request.lengths), NEWS_STRETCH_BYTES);
      if (sizeBytes >= MAIL_BYTES) break;
    }
    return { fresh: false, news: await Promise.all(news) };
  }

  private async snapshot(id: string, request: Tracked, fromByte: number, maxBytes: number): Promise<Snapshot> {
    const { traceId, error } = request;
    const leaving = this.leaving.get(id);
    const isLeaving = leaving?.request.traceId === traceId;
    const state = request.owed.length > 0 || isLeaving ? 'pending' : 'complete';
    const lengths = [...request.lengths];
    const toByte = Math.min(totalOf(lengths), fromByte + maxBytes);
    let bytes: Buffer | undefined;
    if (fromByte >= toByte) bytes = Buffer.alloc(0);
    else if (!request.moved) bytes = await this.inState.read(id, request, fromByte, toByte);
    else if (isLeaving) bytes = leaving.bytes!.subarray(fromByte, toByte);
    else if (this.store !== this.inState) bytes = await this.store.read(id, request, fromByte, toByte);
    return { id, traceId, state: bytes ? state : 'lost', error, lengths, bytes: bytes?.toString('base64') ?? '' };
  }
}
