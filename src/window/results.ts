import type { Outputs, Window } from '../handlers/api.js';
import type { Json } from '../json.js';
import { Envelope } from '../message/envelope.js';
import type { Keys } from '../message/keys.js';
import { toEnvelopes } from '../message/outputs.js';
import type { Failure } from './attempts.js';
import type { Ledger } from './ledger.js';
import type { ReduceEnvironment } from './parts.js';

/** Makes and sends what leaves a reduce, and notes the newest event time among it. */
export class Results {
  private readonly idPrefix: string;
  /** Stands in for the input that a window's results do not have. */
  private readonly origin = Envelope.ofText('', 0);

  constructor(
    private readonly environment: ReduceEnvironment,
    private readonly ledger: Ledger,
  ) {
    const { idPrefix, context } = environment;
    this.idPrefix = idPrefix ?? `${context.vertex}-${context.partition}-w`;
  }

  /** Throws for outputs that cannot be sent. */
  ofWindow(outputs: Outputs, keys: Keys, end: number): Envelope[] {
    return toEnvelopes(outputs, this.place(this.origin, keys, end), this.environment.vertex.limits.maxMessageBytes);
  }

  /** Sends the results of one closing. */
  send(results: readonly Envelope[]): void {
    for (let index = 0; index < results.length; index++) {
      const result = results[index]!;
      result.idPrefix = this.idPrefix;
      result.ordinal = this.ledger.closings;
      result.idSuffix = index === 0 ? '-0' : `-${index}`;
      result.late = result.eventTime < result.stamp;
      this.note(result);
      this.environment.outlet.result(result);
    }
    this.ledger.closings++;
  }

  late(message: Envelope): void {
    message.late = true;
    this.note(message);
    this.environment.outlet.late(message);
  }

  failed(message: Envelope, { error, attempts }: Failure): void {
    this.environment.outlet.failed(message, error, attempts);
    this.note(message);
  }

  /** Gives up on a window. Its dead letter holds the window, and `content` beside it. */
  failedWindow(window: Window, keys: Keys, content: Record<string, Json | undefined>, failure: Failure): void {
    const letter = this.place(Envelope.ofText(JSON.stringify({ ...window, ...content }), 0), keys, window.end);
    letter.idPrefix = this.idPrefix;
    letter.ordinal = this.ledger.closings;
    this.failed(letter, failure);
    this.ledger.closings++;
  }

  private place(envelope: Envelope, keys: Keys, end: number): Envelope {
    envelope.keySet = keys;
    envelope.eventTime = envelope.stamp = end - 1;
    return envelope;
  }

  private note({ eventTime, timed }: Envelope): void {
    if (timed && eventTime > this.ledger.newestSent) this.ledger.newestSent = eventTime;
  }
}
