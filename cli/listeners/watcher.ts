import { randomBytes } from 'node:crypto';
import { sleep, type Cancel } from '../../src/clock.js';
import { watcherOf, type Mail, type Snapshot, type TrackerQuestion } from '../../src/serving/protocol.js';
import type { Offer } from '../../src/sources/http/protocol.js';
import { TurnoverMap } from '../../src/turnover-map.js';
import type { AskingNode } from './asking.js';
import { Refusal } from './exchange.js';
import { overload } from './intake.js';

const MAX_WATCHES = 10_000;
const RECHECKS_AT_ONCE = 1000;
const RETRY_MS = 100;

/** One caller's wait for news of its request. Each piece of news includes all before it. */
export class Watch {
  private news: Snapshot | undefined;
  private refusal: Refusal | undefined;
  private wake: (() => void) | undefined;
  cancelTimeout: Cancel | undefined;

  constructor(readonly id: string) {}

  async next(): Promise<Snapshot> {
    if (this.news === undefined && this.refusal === undefined) await new Promise<void>((wake) => (this.wake = wake));
    const { news } = this;
    this.news = undefined;
    if (news === undefined) throw this.refusal!;
    return news;
  }

  hear(news: Snapshot): void {
    this.news = news;
    this.wake?.();
  }

  interrupt(refusal: Refusal): void {
    this.refusal ??= refusal;
    this.wake?.();
  }
}

/** While any caller waits, keeps one question open at the tracker, which answers it as soon as it has news. */
export class Watcher {
  private readonly mailbox = randomBytes(6).toString('hex');
  /** By trace id, since two callers may race for one id. */
  private readonly watches = new TurnoverMap<string, Watch>();
  private recheck: string[] = [];
  private collecting = false;

  constructor(
    private readonly node: AskingNode,
    private readonly tracker: string,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => {
      const refusal = new Refusal(503, 'The node is stopping. The request is accepted; fetch its results by its id.');
      for (const watch of this.watches.values()) watch.interrupt(refusal);
    });
  }

  /** Call it before the offer is submitted, and `forget` when the wait is over. */
  watch(offer: Offer, eachResult: boolean): Watch {
    if (this.watches.size >= MAX_WATCHES) throw overload();
    const watch = new Watch(offer.id);
    offer.watcher = watcherOf(this.mailbox, eachResult);
    this.watches.set(offer.traceId, watch);
    if (!this.collecting) void this.collect();
    return watch;
  }

  forget({ traceId }: Offer): void {
    this.watches.get(traceId)?.cancelTimeout?.();
    this.watches.delete(traceId);
  }

  private async collect(): Promise<void> {
    const { node, mailbox, signal } = this;
    this.collecting = true;
    while (this.watches.size > 0 && !signal.aborted) {
      const body: TrackerQuestion = { ask: 'mail', mailbox, recheck: this.recheck.splice(0, RECHECKS_AT_ONCE) };
      let mail: Mail = { fresh: true, news: [] };
      try {
        mail = (await node.ask({ vertex: this.tracker, partition: 0 }, { kind: 'sink', body })) as Mail;
      } catch {
        // The tracker is moving, or its answer is lost. Each caller has a timeout of its own.
        await sleep(node.clock, RETRY_MS, signal);
      }
      if (mail.fresh) this.recheck = Array.from(this.watches.values(), ({ id }) => id);
      for (const news of mail.news) this.watches.get(news.traceId)?.hear(news);
    }
    this.collecting = false;
  }
}
