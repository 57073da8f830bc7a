import { MAX_ANSWER_BYTES, quoted, RESULT_OVERHEAD_BYTES, toNumber } from './convert.js';
import type { Session, Stream } from './host/session.js';
import type { Watchdog } from './host/watchdog.js';
import { METHODS, type Offset, type ReadResponse, type WireRecord } from './wire.js';

export type SourceRecord = WireRecord & { readonly offset: Offset };

export const READ_TIMEOUT_MS = 1000;
const READ_FAILED = 1;
/** The source declines to read until more has been acknowledged. */
const ERROR_UNACKNOWLEDGED = 0;

/** One life of a source's process. Its offsets mean nothing to the next one. */
export class SourceLink {
  private reads!: Stream<ReadResponse>;
  private acks!: Stream<object>;
  private reading: { records: SourceRecord[]; sizeBytes: number; finish: () => void } | undefined;
  /** One for each acknowledgement that the program has not confirmed yet, oldest first. */
  private readonly confirmations: (() => void)[] = [];
  private readonly readWatchdog: Watchdog;

  private constructor(readonly session: Session) {
    this.readWatchdog = session.watch(() => this.reading);
    session.watch(() => this.confirmations[0]);
  }

  static async open(session: Session): Promise<SourceLink> {
    const link = new SourceLink(session);
    link.reads = await session.openWithHandshake(METHODS.read, (response) => link.take(response));
    link.acks = await session.openWithHandshake(METHODS.ack, () => link.confirmations.shift()?.());
    return link;
  }

  /** Records have come, and their read has not ended yet. */
  get receiving(): boolean {
    return this.reading !== undefined && this.reading.records.length > 0;
  }

  async read(count: number): Promise<SourceRecord[]> {
    const records: SourceRecord[] = [];
    await this.exchange((finish) => {
      this.reading = { records, sizeBytes: 0, finish };
      this.reads.write({ request: { records: count, timeoutMs: READ_TIMEOUT_MS } });
    });
    return records;
  }

  async acknowledge(offsets: readonly Offset[]): Promise<void> {
    await this.exchange((finish) => {
      this.confirmations.push(finish);
      this.acks.write({ request: { offsets } });
    });
    this.session.served = true;
  }

  async giveBack(offsets: readonly Offset[]): Promise<void> {
    await this.session.call(METHODS.nack, { request: { offsets } });
  }

  async pending(): Promise<number | null> {
    const { result } = await this.session.call(METHODS.pending, {});
    const count = result === null ? -1 : toNumber(result.count);
    return count < 0 ? null : count;
  }

  private exchange(begin: (finish: () => void) => void): Promise<void> {
    return this.session.unlessLost(
      new Promise((finish) => {
        if (this.session.alive) begin(finish);
      }),
    );
  }

  private take({ result, status }: ReadResponse): void {
    const { reading, session } = this;
    if (reading === undefined) return session.fail('sent records that were not asked for');
    this.readWatchdog.heard = true;
    if (status?.code === READ_FAILED && status.error !== ERROR_UNACKNOWLEDGED) {
      return session.fail(`could not read: ${quoted(session.withoutSecrets(status.text))}`);
    }
    if (status?.eot) {
      this.reading = undefined;
      return reading.finish();
    }
    if (result === null) return;
    if (!result.offset?.offset.length) return session.fail('sent a record without an offset');
    reading.records.push(result as SourceRecord);
    reading.sizeBytes += result.value.length + RESULT_OVERHEAD_BYTES;
    if (reading.sizeBytes > MAX_ANSWER_BYTES) session.fail(`answered one read with over ${MAX_ANSWER_BYTES} bytes`);
  }
}
