import { randomUUID } from 'node:crypto';
import { BroadcastChannel } from 'node:worker_threads';
import type { Clock } from '../../clock.js';
import { asError, FencedError, HaltError, UsageError } from '../../errors.js';
import { openStore, type Store } from '../lmdb/store.js';
import {
  type Answer,
  Arena,
  type Batch,
  folderChannel,
  FULL_STATE_BYTES,
  type Notice,
  type Request,
  stateBytesOf,
} from './protocol.js';
import { storeFolder } from './tables.js';

const WELCOME_TIMEOUT_MS = 60_000;
/** A batch takes no further request once it has this many bytes. */
const FULL_BATCH_BYTES = 8 * 2 ** 20;
const ERRORS = { fenced: FencedError, usage: UsageError, halt: HaltError, other: Error };

interface Call {
  readonly pack: (arena: Arena) => Request;
  readonly resolve: (answer: number) => void;
  readonly reject: (error: Error) => void;
}

/** A thread's access to a data folder: it reads lmdb itself, and asks the writer for every change. */
export class Link {
  private readonly client = `millrace:${randomUUID()}`;
  private readonly channel = new BroadcastChannel(this.client);
  private readonly arena = new Arena();
  /** Bounded by its callers: each partition has one commit under way. */
  private readonly queued: Call[] = [];
  private sent: Call[] = [];
  private onWelcome: Omit<Call, 'pack'> | undefined;
  private failure: Error | undefined;
  private closing: Promise<void> | undefined;
  private last: Promise<unknown> = Promise.resolve();

  private constructor(
    readonly store: Store,
    private readonly notices: BroadcastChannel,
  ) {
    this.channel.onmessage = (event) => this.answered((event as { data: Answer[] }).data);
    notices.onmessage = (event) => {
      const notice = (event as { data: Notice }).data;
      if (notice.kind === 'ended') this.fail(new HaltError(notice.reason));
    };
  }

  static async open(dataDir: string, clock: Clock): Promise<Link> {
    const store = openStore(storeFolder(dataDir), { durable: true });
    const link = new Link(store, new BroadcastChannel(folderChannel(dataDir)));
    const cancel = clock.after(WELCOME_TIMEOUT_MS, () => link.fail(new Error(`no coordinator is open on ${dataDir}`)));
    try {
      await new Promise<number>((resolve, reject) => {
        link.onWelcome = { resolve, reject };
        link.notices.postMessage({ kind: 'hello', client: link.client } satisfies Notice);
      });
      return link;
    } catch (error) {
      await link.close();
      throw error;
    } finally {
      cancel();
    }
  }

  /** Durable, and visible in `store`, when it resolves. Requests take effect in the order of the calls. */
  request(pack: Call['pack']): Promise<number> {
    if (this.failure) return Promise.reject(this.failure);
    if (this.closing) return Promise.reject(new Error('the buffers are closed'));
    const answer = new Promise<number>((resolve, reject) => {
      if (this.queued.push({ pack, resolve, reject }) === 1) queueMicrotask(() => this.send());
    });
    this.last = answer;
    return answer;
  }

  /** Waits for the requests that have been made. */
  close(): Promise<void> {
    this.closing ??= Promise.allSettled([this.last]).then(() => {
      this.notices.postMessage({ kind: 'goodbye', client: this.client } satisfies Notice);
      this.notices.close();
      this.channel.close();
      return this.store.close();
    });
    return this.closing;
  }

  private send(): void {
    if (this.sent.length > 0 || this.queued.length === 0) return;
    this.arena.clear();
    const requests: Request[] = [];
    let stateBytes = 0;
    while (this.queued.length > 0 && this.arena.usedBytes < FULL_BATCH_BYTES && stateBytes < FULL_STATE_BYTES) {
      const call = this.queued.shift()!;
      try {
        const request = call.pack(this.arena);
        requests.push(request);
        stateBytes += stateBytesOf([request]);
        this.sent.push(call);
      } catch (error) {
        call.reject(asError(error));
      }
    }
    if (requests.length > 0) this.channel.postMessage({ arena: this.arena.memory, requests } satisfies Batch);
  }

  private answered(answers: Answer[]): void {
    this.onWelcome?.resolve(0);
    this.store.resetReadTxn();
    this.sent.forEach((call, index) => {
      const answer = answers[index]!;
      if (typeof answer === 'number') call.resolve(answer);
      else call.reject(new ERRORS[answer.kind](answer.message));
    });
    this.sent = [];
    this.send();
  }

  private fail(error: Error): void {
    this.failure = error;
    this.onWelcome?.reject(error);
    for (const call of [...this.sent.splice(0), ...this.queued.splice(0)]) call.reject(error);
  }
}
