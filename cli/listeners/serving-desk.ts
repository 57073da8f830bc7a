import type { NodeHandle } from '../../actors/node-handle.js';
import { cutInto, totalOf, type Snapshot, type TrackerQuestion } from '../../src/serving/protocol.js';
import { knownIdKey, type KnownId, type Offer } from '../../src/sources/http/protocol.js';
import type { ServingSourcePlan } from '../../src/topology/plan-ends.js';
import { trackerName } from '../../src/topology/tracker.js';
import { askPatiently } from './asking.js';
import type { Door } from './door.js';
import { Refusal, type Exchange } from './exchange.js';
import { Intake, overload } from './intake.js';
import { checkedId, offerOf } from './offer.js';
import { Watcher, type Watch } from './watcher.js';

const MAX_LOOKUPS = 1000;
const MAX_INDEX_HEADER_LENGTH = 8000;
const TRACE_HEADER = 'X-Millrace-Trace-Id';

export interface DeskOptions extends Door {
  readonly source: ServingSourcePlan;
  readonly signal: AbortSignal;
  /** Rejects while the store is known to be away. */
  readonly precondition: (() => Promise<void>) | undefined;
}

/** Answers the routes of a serving source. */
export class ServingDesk {
  private readonly intake: Intake;
  private readonly watcher: Watcher;
  private lookups = 0;

  constructor(
    private readonly node: NodeHandle,
    private readonly options: DeskOptions,
  ) {
    this.intake = new Intake(node, options);
    this.watcher = new Watcher(node, trackerName(options.vertex), options.signal);
  }

  async async(exchange: Exchange): Promise<void> {
    const offer = this.offerOf(exchange);
    await this.accept(exchange, offer);
    const timestamp = new Date(this.node.clock.now()).toISOString();
    const body = { message: 'Successfully published message', id: offer.id, code: 200, timestamp };
    exchange.json(200, body, this.headersOf(offer));
  }

  sync(exchange: Exchange): Promise<void> {
    return this.watched(exchange, false, async (watch) => {
      for (;;) {
        const news = await watch.next();
        if (news.state !== 'pending' && (await this.sendResults(exchange, news))) return;
      }
    });
  }

  sse(exchange: Exchange): Promise<void> {
    return this.watched(exchange, true, async (watch, offer) => {
      const { response } = exchange;
      const headers = { 'content-type': 'text/event-stream', 'cache-control': 'no-cache', ...this.headersOf(offer) };
      response.writeHead(200, headers).flushHeaders();
      try {
        for (let sent = 0; ;) {
          const news = await watch.next();
          const bytes = await this.bytesOf(news, totalOf(news.lengths.slice(0, sent)));
          if (bytes === undefined) continue;
          const results = cutInto(bytes, news.lengths.slice(sent));
          sent += results.length;
          for (const result of results) response.write(eventOf(result.toString()));
          if (news.state === 'pending') continue;
          if (news.error !== undefined) throw new Refusal(500, news.error);
          break;
        }
      } catch (error) {
        const code = error instanceof Refusal ? error.status : 503;
        response.write(`event: error\n${eventOf(JSON.stringify({ message: (error as Error).message, code }))}`);
      }
      response.end();
    });
  }

  fetch(exchange: Exchange): Promise<void> {
    return this.lookUp(exchange, 'results', async (snapshot) => {
      if (snapshot === undefined || !(await this.sendResults(exchange, snapshot))) {
        exchange.json(200, { status: 'in-progress' });
      }
    });
  }

  status(exchange: Exchange): Promise<void> {
    return this.lookUp(exchange, 'hops', (snapshot) => {
      if (snapshot === undefined) return exchange.send(200, 'Request In Progress', { 'content-type': 'text/plain' });
      const path = { edge_callbacks: snapshot.hops!.map(([from, to, timeMs]) => ({ from, to, cb_time: timeMs })) };
      if (snapshot.error !== undefined) throw new Refusal(500, snapshot.error, path);
      exchange.json(200, { id: snapshot.id, ...path }, this.headersOf(snapshot));
    });
  }

  private offerOf(exchange: Exchange): Offer {
    return offerOf(exchange, this.options.source.idHeader, this.node.clock.now());
  }

  private headersOf({ id, traceId }: { id: string; traceId: string }): Record<string, string> {
    return { [this.options.source.idHeader]: id, [TRACE_HEADER]: traceId };
  }

  private async accept(exchange: Exchange, offer: Offer): Promise<void> {
    if ((await this.intake.submit(exchange, offer)) === 'repeated') {
      throw new Refusal(409, 'A request with this id already exists. Fetch its results, or use another id.');
    }
    this.node.log.debug({ id: offer.id, traceId: offer.traceId }, 'Accepted a request');
  }

  private async watched(
    exchange: Exchange,
    eachResult: boolean,
    answer: (watch: Watch, offer: Offer) => Promise<void>,
  ): Promise<void> {
    const offer = this.offerOf(exchange);
    const watch = this.watcher.watch(offer, eachResult);
    const { response } = exchange;
    response.on('close', () => response.writableEnded || watch.interrupt(new Refusal(400, 'The caller has left.')));
    try {
      await this.accept(exchange, offer);
      const timeoutMs = Math.min(this.options.source.requestTimeoutMs, this.options.source.ttlMs);
      watch.cancelTimeout = this.node.clock.after(timeoutMs, () =>
        watch.interrupt(new Refusal(408, `The request is not complete after ${timeoutMs} ms. Fetch it by its id.`)),
      );
      await answer(watch, offer);
    } finally {
      this.watcher.forget(offer);
    }
  }

  /** `answer` gets no snapshot for a request that is still under way. */
  private async lookUp(
    exchange: Exchange,
    ask: 'results' | 'hops',
    answer: (snapshot: Snapshot | undefined) => Promise<void> | void,
  ): Promise<void> {
    const id = (exchange.id = checkedId(exchange.context.req.query('id')));
    if (this.lookups >= MAX_LOOKUPS) throw overload();
    this.lookups++;
    try {
      await this.options.precondition?.();
      const snapshot = await this.askTracker({ ask, id, fromByte: 0 });
      if (snapshot === null && !(await this.isAccepted(id))) {
        throw new Refusal(404, 'No request has this id, or it has expired.');
      }
      await answer(snapshot === null || snapshot.state === 'pending' ? undefined : snapshot);
    } finally {
      this.lookups--;
    }
  }

  /** The source knows of a request a moment before the tracker does. */
  private async isAccepted(id: string): Promise<boolean> {
    const { vertex, signal } = this.options;
    const known = await askPatiently<KnownId | null>(this.node, vertex, { kind: 'state', key: knownIdKey(id) }, signal);
    return known !== null && known[0] > this.node.clock.now();
  }

  private askTracker(body: TrackerQuestion): Promise<Snapshot | null> {
    return askPatiently(this.node, trackerName(this.options.vertex), { kind: 'sink', body }, this.options.signal);
  }

  private async sendResults(exchange: Exchange, complete: Snapshot): Promise<boolean> {
    if (complete.error !== undefined) throw new Refusal(500, complete.error, { traceId: complete.traceId });
    const bytes = await this.bytesOf(complete, 0);
    if (bytes === undefined) return false;
    const headers = this.headersOf(complete);
    headers['content-type'] = 'application/octet-stream';
    headers['Numaflow-Array-Len'] = String(complete.lengths.length);
    const index = complete.lengths.join(',');
    // Clients and proxies refuse an answer whose headers are much longer.
    if (index.length <= MAX_INDEX_HEADER_LENGTH) headers['Numaflow-Array-Index-Len'] = index;
    exchange.send(200, bytes, headers);
    return true;
  }

  /** The rest of a snapshot's results. Undefined if the tracker has moved and is not yet back to where it was. */
  private async bytesOf(snapshot: Snapshot, fromByte: number): Promise<Buffer | undefined> {
    const lost = (): Refusal => new Refusal(404, 'The store no longer has the results of this request.');
    if (snapshot.state === 'lost') throw lost();
    const wantedBytes = totalOf(snapshot.lengths) - fromByte;
    const stretches = [Buffer.from(snapshot.bytes, 'base64').subarray(fromByte)];
    for (let haveBytes = stretches[0]!.length; haveBytes < wantedBytes; haveBytes += stretches.at(-1)!.length) {
      const more = await this.askTracker({ ask: 'results', id: snapshot.id, fromByte: fromByte + haveBytes });
      if (more?.state === 'lost') throw lost();
      if (more?.traceId !== snapshot.traceId || more.bytes === '') return undefined;
      stretches.push(Buffer.from(more.bytes, 'base64'));
    }
    return stretches.length === 1 ? stretches[0] : Buffer.concat(stretches, wantedBytes);
  }
}

/** Each line of the text is a field of its own, so no text can end the event or forge another. */
function eventOf(text: string): string {
  return `data: ${text.replace(/\r\n|\r|\n/g, '\ndata: ')}\n\n`;
}
