import { nextTurn, sleep } from '../clock.js';
import { HaltError } from '../errors.js';
import type { Json } from '../json.js';
import { Envelope } from '../message/envelope.js';
import { Keys } from '../message/keys.js';
import { murmur2 } from '../message/murmur2.js';
import type { GeneratorPlan } from '../topology/plan-ends.js';
import type { Source, SourceBatch, SourceContext } from './port.js';

const VERSION = 1;
const BATCH_BYTES = 1024 * 1024;
/** `msgSize` counts the value as this many bytes; the rest is padding. */
const VALUE_BYTES = 8;
/** The most that the JSON takes without its padding, and for each number of the padding. */
const FRAME_BYTES = 96;
const PADDING_NUMBER_BYTES = 4;
const NS_PER_MS = 1_000_000;

export async function openGenerator(plan: GeneratorPlan, context: SourceContext): Promise<Source> {
  return new Generator(plan, context);
}

function storedCount(stored: Json | undefined): number {
  if (stored === undefined) return 0;
  const position = stored as { version?: number; generated?: number } | null;
  if (position?.version === VERSION && position.generated !== undefined) return position.generated;
  throw new HaltError(
    `the stored position is not that of a generator of version ${VERSION}. ` +
      `Run the Millrace and the topology that stored it, or start afresh with "millrace reset"`,
  );
}

/** Keys, padding and jitter depend only on a message's number, so a replay differs in nothing but the clock. */
class Generator implements Source {
  readonly pending = null;
  caughtUp = false;
  private readonly closing = new AbortController();
  private readonly blob: Buffer | undefined;
  private readonly paddingLength: number;
  private readonly messageBytes: number;
  private readonly noiseInput = Buffer.alloc(12);
  private generated: number;
  private nextTickMs: number;
  private leftInTick = 0;

  constructor(
    private readonly plan: GeneratorPlan,
    private readonly context: SourceContext,
  ) {
    this.generated = storedCount(context.position);
    this.nextTickMs = context.clock.now();
    this.blob = plan.valueBlob === undefined ? undefined : Buffer.from(plan.valueBlob, 'base64');
    this.paddingLength = Math.max(0, plan.msgSize - VALUE_BYTES);
    this.messageBytes = this.blob?.length ?? FRAME_BYTES + this.paddingLength * PADDING_NUMBER_BYTES;
    if (this.messageBytes > context.maxMessageBytes) {
      throw new HaltError(
        `the generator's messages take up to ${this.messageBytes} bytes, which is over limits.maxMessageBytes ` +
          `(${context.maxMessageBytes}). Raise that, or make msgSize or valueBlob smaller`,
      );
    }
  }

  async read(): Promise<SourceBatch | 'end'> {
    const left = (this.plan.count ?? (this.context.toEnd ? 0 : Infinity)) - this.generated;
    if (left <= 0) return 'end';
    // A generator that is always behind would otherwise never let timers and I/O run.
    await nextTurn(this.context.clock);
    while (this.leftInTick === 0) await this.tick();

    const fitting = Math.max(1, Math.floor(BATCH_BYTES / Math.max(this.messageBytes, FRAME_BYTES)));
    const length = Math.min(left, this.leftInTick, fitting);
    const first = this.generated;
    const nowMs = Math.floor(this.context.clock.now());
    this.generated += length;
    this.leftInTick -= length;
    return {
      length,
      sizeBytes: length * this.messageBytes,
      message: (index) => this.message(first + index, nowMs),
      positionAfter: (count) => ({ version: VERSION, generated: first + count }),
      origin: (index) => `generated message ${first + index + 1}`,
    };
  }

  private async tick(): Promise<void> {
    const { clock } = this.context;
    const { durationMs, rpu } = this.plan;
    const waitMs = Math.min(this.nextTickMs - clock.now(), durationMs);
    if (waitMs > 0) {
      this.caughtUp = true;
      await sleep(clock, waitMs, this.closing.signal);
      this.caughtUp = false;
    }
    if (this.closing.signal.aborted) throw new Error('the generator is closed');
    const missedTicks = Math.max(0, Math.floor((clock.now() - this.nextTickMs) / durationMs));
    this.nextTickMs += (missedTicks + 1) * durationMs;
    this.leftInTick = rpu;
  }

  private message(number: number, nowMs: number): Envelope {
    const { jitterMs, keyCount } = this.plan;
    const jitterSeconds = Math.floor(jitterMs / 1000);
    const timeMs = jitterSeconds > 0 ? nowMs - (this.noise(number, -1) % jitterSeconds) * 1000 : nowMs;
    const message = this.blob
      ? Envelope.ofBytes(this.blob, 0, this.blob.length, timeMs)
      : Envelope.ofText(this.payload(number, nowMs, timeMs), timeMs);
    if (keyCount > 0) message.keySet = Keys.of([`key-${number % keyCount}`]);
    return message;
  }

  private payload(number: number, nowMs: number, timeMs: number): string {
    // The clock has no nanoseconds, so the message's number stands in for them and keeps the ids apart.
    const id = `${nowMs}${String(number % NS_PER_MS).padStart(6, '0')}-${this.context.partition}`;
    const fields = `"id":"${id}","value":${this.plan.value ?? BigInt(timeMs) * BigInt(NS_PER_MS)}`;
    if (this.paddingLength === 0) return `{${fields}}`;
    const padding = Array.from({ length: this.paddingLength }, (_, index) => this.noise(number, index) & 0xff);
    return `{${fields},"padding":[${padding.join(',')}]}`;
  }

  private noise(number: number, index: number): number {
    this.noiseInput.writeDoubleLE(number, 0);
    this.noiseInput.writeInt32LE(index, 8);
    return murmur2(this.noiseInput);
  }

  async close(): Promise<void> {
    this.closing.abort();
  }
}
