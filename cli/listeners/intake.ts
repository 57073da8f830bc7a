import type { NodeHandle } from '../../actors/node-handle.js';
import { messageOf } from '../../src/errors.js';
import type { Delivery, Offer, Verdict } from '../../src/sources/http/protocol.js';
import { askPatiently } from './asking.js';
import { Refusal, type Exchange } from './exchange.js';

/** For the requests of one source that this node has begun to read and not yet seen committed. */
const MAX_REQUESTS = 10_000;
const MAX_BYTES = 64 * 1024 * 1024;
/** A delivery crosses the broker as one record, in which a body takes a third more. */
const MAX_BODY_BYTES = 4 * 1024 * 1024;
const DELIVERY_BYTES = 256 * 1024;
/** This many go without waiting for the rest of a crowd, so that the other threads have work meanwhile. */
const DELIVERY_OFFERS = 48;

interface IntakeOptions {
  readonly vertex: string;
  readonly maxMessageBytes: number;
  readonly refuseUnreadable: boolean;
  /** Aborts when the listener closes. */
  readonly signal: AbortSignal;
  /** Runs before each delivery. If it rejects, nothing is delivered. */
  readonly precondition?: () => Promise<void>;
}

interface Parcel {
  readonly offers: Offer[];
  sizeBytes: number;
  readonly verdicts: Promise<Verdict[]>;
  send(): void;
}

/** Hands requests to the source's partition, wherever it runs. Those of one turn of the event loop go together. */
export class Intake {
  private requests = 0;
  private sizeBytes = 0;
  private parcel: Parcel | undefined;

  constructor(
    private readonly node: Pick<NodeHandle, 'ask' | 'clock' | 'direction'>,
    private readonly options: IntakeOptions,
  ) {}

  /** Reads the body into the offer, and resolves once the id is durable. */
  async submit(exchange: Exchange, offer: Offer): Promise<'accepted' | 'repeated'> {
    const { vertex, maxMessageBytes } = this.options;
    if (this.node.direction.held.includes(vertex)) throw new Refusal(503, 'The pipeline is paused.');
    if (this.requests >= MAX_REQUESTS) throw overload();
    let heldBytes = 0;
    this.requests++;
    try {
      const body = await exchange.body(Math.min(maxMessageBytes, MAX_BODY_BYTES), (sizeBytes) => {
        if (this.sizeBytes + sizeBytes > MAX_BYTES) throw overload();
        heldBytes += sizeBytes;
        this.sizeBytes += sizeBytes;
      });
      const parcel = this.parcelFor(body.length + headerBytes(exchange));
      const index = parcel.offers.push({ ...offer, value: body.toString('base64') }) - 1;
      if (parcel.offers.length === DELIVERY_OFFERS) parcel.send();
      const verdict = (await parcel.verdicts)[index]!;
      if (verdict === 'full') throw overload();
      if (typeof verdict === 'object') throw new Refusal(400, `The body cannot be read: ${verdict.unreadable}`);
      return verdict;
    } finally {
      this.requests--;
      this.sizeBytes -= heldBytes;
    }
  }

  private parcelFor(sizeBytes: number): Parcel {
    if (this.parcel !== undefined && this.parcel.sizeBytes + sizeBytes > DELIVERY_BYTES) this.parcel.send();
    this.parcel ??= this.newParcel();
    this.parcel.sizeBytes += sizeBytes;
    return this.parcel;
  }

  private newParcel(): Parcel {
    const offers: Offer[] = [];
    let send!: () => void;
    const sent = new Promise<void>((resolve) => {
      send = (): void => {
        if (this.parcel?.offers === offers) this.parcel = undefined;
        resolve();
      };
    });
    this.node.clock.soon(send);
    return { offers, sizeBytes: 0, verdicts: sent.then(() => this.deliver(offers)), send };
  }

  private async deliver(offers: Offer[]): Promise<Verdict[]> {
    const { vertex, refuseUnreadable, precondition, signal } = this.options;
    await precondition?.();
    const body: Delivery = { offers, refuseUnreadable };
    try {
      return await askPatiently<Verdict[]>(this.node, vertex, { kind: 'source', body }, signal);
    } catch (error) {
      const advice = 'It may still be accepted; sending it again with the same id is safe.';
      throw new Refusal(503, `The request was not confirmed: ${messageOf(error)}. ${advice}`);
    }
  }
}

export function overload(): Refusal {
  return new Refusal(429, 'Too many requests are waiting. Try again shortly.');
}

function headerBytes({ request }: Exchange): number {
  let sizeBytes = 200;
  for (const text of request.rawHeaders) sizeBytes += text.length;
  return sizeBytes;
}
