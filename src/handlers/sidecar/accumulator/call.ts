import type { Envelope } from '../../../message/envelope.js';
import { quoted, RESULT_OVERHEAD_BYTES, toDatum, toTime } from '../convert.js';
import { LAST_WORDS_MS, type Session, type Stream } from '../host/session.js';
import type { Watchdog } from '../host/watchdog.js';
import { type AccumulatorResponse, METHODS } from '../wire.js';
import type { KeyWindow } from './retention.js';

const EVENT = { open: 0, close: 1, append: 2 } as const;
/** The last second that every SDK's time type can hold. */
const FAR_FUTURE = toTime(Date.UTC(9999, 11, 31, 23, 59, 59));
/** The stream is not read while this much waits for the operator. */
const INBOX_BYTES = 1024 * 1024;

export interface Answer {
  readonly window: KeyWindow;
  readonly response: AccumulatorResponse;
}

/** One operator's stream to one life of the sidecar. Answers wait here until the operator may act on them. */
export class AccumulatorCall {
  private readonly stream: Stream<AccumulatorResponse>;
  private readonly watchdog: Watchdog;
  /** The windows that the sidecar has open, by the name under which it knows them, and the keys of that name. */
  private readonly byName = new Map<string, KeyWindow>();
  private readonly wireKeys = new Map<KeyWindow, readonly string[]>();
  private readonly awaitingEnd = new Set<KeyWindow>();
  private readonly inbox: Answer[] = [];
  private inboxBytes = 0;
  private drainCount = 0;
  private abandoned = false;

  constructor(
    readonly session: Session,
    private readonly wake: () => void,
  ) {
    const onEnd = (): void => {
      if (!this.abandoned) session.fail('ended its stream', LAST_WORDS_MS);
    };
    this.stream = session.open(METHODS.accumulate, (response) => this.take(response), { onEnd });
    this.stream.on('drain', () => {
      this.drainCount++;
      this.watchdog.heard = true;
      wake();
    });
    this.watchdog = session.watch(() => {
      if (this.inbox.length > 0) return undefined;
      return this.stream.writableNeedDrain ? this.drainCount : this.awaitingEnd.values().next().value;
    });
  }

  get writable(): boolean {
    return this.session.alive && !this.stream.writableNeedDrain;
  }

  append(window: KeyWindow, message: Envelope): void {
    const event = this.wireKeys.has(window) ? EVENT.append : EVENT.open;
    const keys = this.wireKeys.get(window) ?? this.name(window);
    this.stream.write({
      payload: toDatum(message, message.id),
      operation: { event, window: { start: toTime(window.start), end: FAR_FUTURE, slot: '0', keys } },
    });
  }

  /** False for a window that the sidecar does not know, whose closing would kill it. */
  close(window: KeyWindow, end: number): boolean {
    const keys = this.wireKeys.get(window);
    if (keys === undefined) return false;
    this.awaitingEnd.add(window);
    const bounds = { start: toTime(window.start), end: toTime(end), slot: '0', keys };
    this.stream.write({ operation: { event: EVENT.close, window: bounds } });
    return true;
  }

  /** Hands over the waiting answers for as long as `ready` says so. */
  deliver(ready: () => boolean, act: (answer: Answer) => void): void {
    let count = 0;
    while (count < this.inbox.length && this.session.alive && ready()) act(this.inbox[count++]!);
    for (const { response } of this.inbox.splice(0, count)) this.inboxBytes -= sizeOf(response);
    if (this.inboxBytes < INBOX_BYTES) this.stream.resume();
  }

  /** Python's server shuts down when a call is cancelled, so this one is ended and its last outputs are ignored. */
  abandon(): void {
    this.abandoned = true;
    this.watchdog.stop();
    if (this.session.alive) this.stream.end().resume();
  }

  /** SDKs name a window by its keys joined with ":", so where two would share a name, one gets a further key. */
  private name(window: KeyWindow): readonly string[] {
    let keys = window.keys.list;
    while (this.byName.has(keys.join(':'))) keys = [...keys, '#'];
    this.byName.set(keys.join(':'), window);
    this.wireKeys.set(window, keys);
    return keys;
  }

  private take(response: AccumulatorResponse): void {
    if (this.abandoned) return;
    const name = response.window?.keys.join(':') ?? '';
    const window = this.byName.get(name);
    if (window === undefined) return this.session.fail(`answered for the keys ${quoted(name)}, which are not open`);
    if (response.eof) {
      if (!this.awaitingEnd.delete(window)) {
        return this.session.fail(`stopped accumulating the keys ${quoted(name)} before their timeout`);
      }
      this.byName.delete(name);
      this.wireKeys.delete(window);
    }
    this.watchdog.heard = true;
    this.inboxBytes += sizeOf(response);
    if (this.inboxBytes >= INBOX_BYTES) this.stream.pause();
    if (this.inbox.push({ window, response }) === 1) this.wake();
  }
}

function sizeOf({ payload }: AccumulatorResponse): number {
  return (payload?.value.length ?? 0) + RESULT_OVERHEAD_BYTES;
}
