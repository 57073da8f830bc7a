/** Follows committed messages. A tail only reads, so one that is slow is overtaken by trimming and holds nothing up. */
import { isUtf8 } from 'node:buffer';
import { setMaxListeners } from 'node:events';
import { StringDecoder } from 'node:string_decoder';
import { type Clock, nextTurn, sleep } from '../clock.js';
import { messageOf } from '../errors.js';
import type { Buffers, PartitionId, StoredFrame } from '../isb/port.js';
import type { Envelope } from '../message/envelope.js';
import { FrameDecoder } from '../message/frame-decoder.js';
import { Keys } from '../message/keys.js';
import type { Side, TailTarget } from './tail-target.js';

const ALLOWANCE_PERIOD_MS = 1000;
const REOPEN_DELAY_MS = 1000;

export interface TailedMessage {
  readonly kind: 'message';
  readonly from: string;
  readonly to: string;
  /** Of the buffer in front of `to`. */
  readonly partition: number;
  readonly keys: readonly string[];
  readonly eventTime: number;
  readonly late: boolean;
  readonly headers: Readonly<Record<string, string>>;
  readonly value: string;
  readonly encoding: 'utf8' | 'base64';
  readonly sizeBytes: number;
  /** `value` holds only the beginning. */
  readonly cut: boolean;
}

export type TailEvent =
  | { readonly kind: 'started'; readonly side: Side }
  | TailedMessage
  /** They came faster than the rate allows. */
  | { readonly kind: 'skipped'; readonly count: number }
  /** Reading broke off and went on from the end, so an unknown number of messages is missing. */
  | { readonly kind: 'gap'; readonly to: string; readonly partition: number; readonly cause: string };

export interface TailOrder extends TailTarget {
  /** Only messages with just these keys; all if there are none. */
  readonly keys: readonly string[];
  readonly maxPerSecond: number;
  readonly maxValueBytes: number;
}

export class Tail {
  private readonly keysId: string | undefined;
  private allowance = 0;
  private allowedAtMs = -Infinity;

  /** Each partition waits for `send` before it reads on, so a tail holds one read per partition at most. */
  constructor(
    private readonly order: TailOrder,
    private readonly buffers: Pick<Buffers, 'read'>,
    private readonly clock: Clock,
    private readonly send: (events: readonly TailEvent[]) => Promise<void>,
  ) {
    this.keysId = order.keys.length === 0 ? undefined : Keys.of(order.keys).id;
  }

  /** Resolves once the signal has aborted. */
  async run(signal: AbortSignal): Promise<void> {
    setMaxListeners(0, signal);
    const following = this.order.buffers.map((id) => this.follow(id, signal));
    await Promise.all([this.send([{ kind: 'started', side: this.order.side }]), ...following]);
  }

  private async follow(id: PartitionId, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        await this.readOn(id, signal);
      } catch (error) {
        if (signal.aborted) return;
        await this.send([{ kind: 'gap', to: id.vertex, partition: id.partition, cause: messageOf(error) }]);
      }
      await sleep(this.clock, REOPEN_DELAY_MS, signal);
    }
  }

  private async readOn(id: PartitionId, signal: AbortSignal): Promise<void> {
    const reader = this.buffers.read(id, 'end');
    const close = (): void => reader.close();
    signal.addEventListener('abort', close);
    try {
      for (let frames = await reader.next(); frames.length > 0; frames = await reader.next()) {
        const events = this.eventsOf(id, frames);
        if (events.length > 0) await this.send(events);
        // This thread also keeps the node's membership, and a busy buffer never makes its reader wait.
        await nextTurn(this.clock);
      }
    } finally {
      signal.removeEventListener('abort', close);
      close();
    }
  }

  private eventsOf(id: PartitionId, frames: readonly StoredFrame[]): TailEvent[] {
    const { order, keysId } = this;
    const nowMs = this.clock.now();
    if (Math.abs(nowMs - this.allowedAtMs) >= ALLOWANCE_PERIOD_MS) {
      this.allowedAtMs = nowMs;
      this.allowance = order.maxPerSecond;
    }
    const events: TailEvent[] = [];
    let skipped = 0;
    for (const { bytes } of frames) {
      const frame = new FrameDecoder(bytes);
      const from = frame.header.vertex;
      if (order.side === 'output' && from !== order.vertex) continue;
      while (frame.left > 0 && (this.allowance > 0 || keysId !== undefined)) {
        const message = frame.next();
        if (keysId !== undefined && message.keySet.id !== keysId) continue;
        if (this.allowance-- > 0) events.push(shown(message, from, id, order.maxValueBytes));
        else skipped++;
      }
      skipped += frame.left;
    }
    if (skipped > 0) events.push({ kind: 'skipped', count: skipped });
    return events;
  }
}

function shown(message: Envelope, from: string, to: PartitionId, maxValueBytes: number): TailedMessage {
  const { keys, eventTime, late, headers, sizeBytes } = message;
  const whole = message.bytes.subarray(message.start, message.end);
  const part = whole.subarray(0, maxValueBytes);
  const encoding = isUtf8(whole) ? 'utf8' : 'base64';
  // The decoder keeps back a character that the cut has split.
  const value = encoding === 'utf8' ? new StringDecoder().write(part) : part.toString('base64');
  const place = { from, to: to.vertex, partition: to.partition };
  const cut = part.length < sizeBytes;
  return { kind: 'message', ...place, keys, eventTime, late, headers, value, encoding, sizeBytes, cut };
}
