import { createHash } from 'node:crypto';
import { asError } from '../../../errors.js';
import { Envelope } from '../../../message/envelope.js';
import { toEnvelope } from '../../../message/outputs.js';
import { DROP_TAG } from '../../../message/routing.js';
import type { Ledger } from '../../../window/ledger.js';
import type { Results } from '../../../window/results.js';
import { fromTime, toBuffer } from '../convert.js';
import type { WireRecord } from '../wire.js';
import type { Answer } from './call.js';
import type { KeyWindow, Retention } from './retention.js';

/** Sends an accumulator's outputs on, each once, and releases the inputs that they make unnecessary. */
export class Answers {
  constructor(
    private readonly retention: Retention,
    private readonly ledger: Ledger,
    private readonly results: Results,
    private readonly maxMessageBytes: number,
  ) {}

  /** Returns whether it brought anything new. */
  act({ window, response }: Answer): boolean {
    const { retention } = this;
    const { payload, tags, eof } = response;
    if (eof) retention.remove(window);
    if (eof || payload === null) return eof;

    const promised = response.window?.end ? fromTime(response.window.end) : -Infinity;
    const echoed = window.inputsById.get(payload.id);
    // Python sends zero for a time that was left out.
    const givenTime = payload.eventTime ? fromTime(payload.eventTime) : 0;
    const time = givenTime === 0 ? (echoed?.time ?? window.newestTime) : givenTime;
    const digest = echoed?.storeKey ?? digestOf(payload, givenTime);
    const fresh = !tags.includes(DROP_TAG) && !retention.isRepeat(window, digest);
    if (fresh) {
      this.send(window, payload, tags, time);
      retention.noteSent(window, digest, echoed?.time ?? Math.max(time, promised - 1));
    }

    // More outputs with the same watermark may follow, and a crash among them must find their inputs. So a watermark
    // releases only what precedes the input that the output stands for, until a higher one shows that all have come.
    if (echoed !== undefined) retention.release(window, Math.min(promised, echoed.time));
    if (promised > window.promised) {
      retention.release(window, window.promised);
      window.promised = promised;
    }
    return fresh;
  }

  private send(window: KeyWindow, { value, keys, headers }: WireRecord, tags: string[], eventTime: number): void {
    const origin = Envelope.ofBytes(toBuffer(value), 0, value.length, eventTime);
    origin.keySet = window.keys;
    origin.stamp = Math.max(eventTime, this.ledger.published);
    const output = {
      value: origin,
      keys: keys.length > 0 ? keys : undefined,
      headers: Object.keys(headers).length > 0 ? headers : undefined,
      tags,
      eventTime,
    };
    let result: Envelope;
    try {
      result = toEnvelope(output, origin, this.maxMessageBytes);
    } catch (thrown) {
      const end = Math.max(window.newestTime, this.ledger.published) + 1;
      const bounds = { keys: window.keys.list, start: window.start, end };
      return this.results.failedWindow(bounds, window.keys, {}, { error: asError(thrown), attempts: 1 });
    }
    this.results.send([result]);
  }
}

/** An id that is no input's may be random, so such an output is known by its content. */
function digestOf({ keys, value }: WireRecord, time: number): string {
  return createHash('sha256')
    .update(JSON.stringify([time, keys]))
    .update(toBuffer(value))
    .digest('base64')
    .slice(0, 22);
}
