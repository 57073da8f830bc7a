import TinyQueue from 'tinyqueue';
import type { Envelope } from '../../../message/envelope.js';
import type { Keys } from '../../../message/keys.js';
import type { StateStore } from '../../../state/store.js';
import { type Ledger, TABLES } from '../../../window/ledger.js';
import { sortable } from '../../../window/names.js';
import { deleteMessage, getMessage, putMessage } from '../../../window/stored-message.js';

const SCAN_PAGE = 4096;

export interface Input {
  readonly storeKey: string;
  readonly id: string;
  readonly time: number;
  readonly window: KeyWindow;
}

/** Records an output that has been sent on, for as long as a replay could make it again. */
interface Receipt {
  readonly storeKey: string;
  readonly digest: string;
  /** It goes when inputs of this time go. */
  readonly time: number;
}

type StoredReceipt = readonly [keysId: string, digest: string, time: number];

const byTime = (one: { time: number }, other: { time: number }): number => one.time - other.time;

/** One key's open window. Only its inputs and receipts are stored; the rest follows from them. */
export class KeyWindow {
  readonly inputs = new TinyQueue<Input>([], byTime);
  readonly inputsById = new Map<string, Input>();
  readonly receipts = new TinyQueue<Receipt>([], byTime);
  /** How often each output is to be passed over, because an earlier life of the sidecar has made it. */
  readonly repeats = new Map<string, number>();
  /** The highest watermark among the outputs of this life. */
  promised = -Infinity;
  /** Its timeout has come, so it takes no more messages. */
  closing = false;
  newestTime: number;

  constructor(
    readonly keys: Keys,
    readonly start: number,
  ) {
    this.newestTime = start;
  }
}

/** What it takes to bring a new sidecar to where the last one was. Messages stay in the store; this is their index. */
export class Retention {
  readonly windows = new Map<string, KeyWindow>();
  /** In their order of arrival. */
  readonly inputs = new Set<Input>();
  /** These two also hold what has gone or moved, until it comes to the top. */
  private oldest = new TinyQueue<Input>([], byTime);
  private readonly quietest = new TinyQueue<{ time: number; window: KeyWindow }>([], byTime);

  constructor(
    private readonly store: StateStore,
    private readonly ledger: Ledger,
  ) {
    for (const storeKey of this.stored(TABLES.retainedInputs)) this.index(storeKey, getMessage(store, storeKey));
    for (const storeKey of this.stored(TABLES.accumulatorStates)) {
      const [keysId, digest, time] = store.get(storeKey) as StoredReceipt;
      const window = this.windows.get(keysId);
      if (window === undefined) store.delete(storeKey);
      else window.receipts.push({ storeKey, digest, time });
    }
  }

  /** The message is kept as the sidecar sees it: with its window's keys, and the watermark as its stamp. */
  retain(message: Envelope): Input {
    const storeKey = TABLES.retainedInputs + sortable(this.ledger.sequence++);
    putMessage(this.store, storeKey, message);
    this.ledger.totals(TABLES.retainedInputs).size++;
    return this.index(storeKey, message);
  }

  message({ storeKey }: Input): Envelope {
    return getMessage(this.store, storeKey);
  }

  /** `Infinity` when nothing is retained. */
  get oldestTime(): number {
    while (this.oldest.length > 0 && !this.inputs.has(this.oldest.peek()!)) this.oldest.pop();
    return this.oldest.peek()?.time ?? Infinity;
  }

  /** Of the windows that are not closing, the one whose newest event is the oldest. */
  get quietestWindow(): KeyWindow | undefined {
    for (let top; (top = this.quietest.peek()) !== undefined;) {
      const { time, window } = top;
      const open = !window.closing && this.windows.get(window.keys.id) === window;
      if (open && time === window.newestTime) return window;
      this.quietest.pop();
      if (open) this.quietest.push({ time: window.newestTime, window });
    }
    return undefined;
  }

  /** Whether an earlier life made this output. If so, it has now been passed over once. */
  isRepeat({ repeats }: KeyWindow, digest: string): boolean {
    const count = repeats.get(digest) ?? 0;
    if (count > 1) repeats.set(digest, count - 1);
    else repeats.delete(digest);
    return count > 0;
  }

  noteSent(window: KeyWindow, digest: string, time: number): void {
    const storeKey = TABLES.accumulatorStates + sortable(this.ledger.sequence++);
    this.store.set(storeKey, [window.keys.id, digest, time] satisfies StoredReceipt);
    window.receipts.push({ storeKey, digest, time });
  }

  release({ inputs, inputsById, receipts }: KeyWindow, beforeTime: number): void {
    while (inputs.length > 0 && inputs.peek()!.time < beforeTime) {
      const input = inputs.pop()!;
      inputsById.delete(input.id);
      this.inputs.delete(input);
      deleteMessage(this.store, input.storeKey);
      this.ledger.totals(TABLES.retainedInputs).size--;
    }
    while (receipts.length > 0 && receipts.peek()!.time < beforeTime) this.store.delete(receipts.pop()!.storeKey);
    // One old input keeps all that were released after it in the queue.
    if (this.oldest.length > 2 * this.inputs.size + SCAN_PAGE) this.oldest = new TinyQueue([...this.inputs], byTime);
  }

  remove(window: KeyWindow): void {
    this.release(window, Infinity);
    this.windows.delete(window.keys.id);
  }

  /** A new sidecar knows nothing, and will make again the outputs of what is retained. */
  beginLife(): void {
    for (const window of this.windows.values()) {
      window.promised = -Infinity;
      window.repeats.clear();
      for (const { digest } of window.receipts.data) window.repeats.set(digest, (window.repeats.get(digest) ?? 0) + 1);
      if (window.inputs.length === 0) this.remove(window);
    }
  }

  private index(storeKey: string, { keySet, id, eventTime: time }: Envelope): Input {
    let window = this.windows.get(keySet.id);
    if (window === undefined) {
      this.windows.set(keySet.id, (window = new KeyWindow(keySet, time)));
      this.quietest.push({ time, window });
    }
    const input = { storeKey, id, time, window };
    window.newestTime = Math.max(window.newestTime, time);
    window.inputs.push(input);
    window.inputsById.set(id, input);
    this.inputs.add(input);
    this.oldest.push(input);
    return input;
  }

  private *stored(table: string): Iterable<string> {
    for (let from = table; ;) {
      const page = this.store.scan(from, `${table}~`, SCAN_PAGE);
      yield* page;
      if (page.length < SCAN_PAGE) return;
      from = `${page.at(-1)!} `;
    }
  }
}
