import { sleep, within } from '../../clock.js';
import { HaltError, messageOf } from '../../errors.js';
import type { Json } from '../../json.js';
import { Envelope } from '../../message/envelope.js';
import { toEnvelope } from '../../message/outputs.js';
import type { Source, SourceBatch, SourceContext } from '../../sources/port.js';
import type { ContainerCode } from '../../topology/plan.js';
import { fromTime, quoted, toBuffer } from './convert.js';
import { KINDS } from './host/kinds.js';
import type { SidecarEnvironment } from './host/program.js';
import { Supervisor } from './host/supervisor.js';
import { READ_TIMEOUT_MS, SourceLink, type SourceRecord } from './source-link.js';
import type { Offset } from './wire.js';

const POSITION_VERSION = 1;
const BATCH_BYTES = 1024 * 1024;
/** Reading stops while this many reads' worth of records are unacknowledged. */
const UNACKNOWLEDGED_READS = 20;
const IDLE_PAUSE_MS = 50;
const PENDING_PERIOD_MS = 2000;
const CLOSE_WAIT_MS = 5000;

export async function openSidecarSource(
  code: ContainerCode,
  context: SourceContext,
  environment: SidecarEnvironment,
): Promise<Source> {
  const count = context.position === undefined ? 0 : countOf(context.position, context.vertex);
  const env = {
    NUMAFLOW_READ_BATCH_SIZE: String(context.readBatchSize),
    NUMAFLOW_READ_TIMEOUT_MS: String(READ_TIMEOUT_MS),
    ...code.env,
  };
  const open = (session: SourceLink['session']): Promise<SourceLink> => SourceLink.open(session);
  return new SidecarSource(await Supervisor.start({ ...code, env }, KINDS.source, environment, open), context, count);
}

function countOf(position: Json, vertex: string): number {
  const { version, count } = (position ?? {}) as { version?: Json; count?: Json };
  if (version === POSITION_VERSION && typeof count === 'number') return count;
  throw new HaltError(
    `The stored position of "${vertex}" is not a sidecar source's of version ${POSITION_VERSION}. ` +
      'Run the version of Millrace and the source that wrote it, or reset the pipeline.',
  );
}

/** It cannot seek, so its position only counts records. The program sends again what was not acknowledged. */
class SidecarSource implements Source {
  pending: number | null = null;
  /** This life's last read found nothing, with nothing outstanding. */
  private foundNothing = false;
  /** The life that sent the records in `unread` and `uncommitted`. */
  private link: SourceLink | undefined;
  private unread: SourceRecord[] = [];
  /** Of the last records that were handed over. */
  private uncommitted: Offset[] = [];
  private unconfirmedCount = 0;
  private confirmed: Promise<void> = Promise.resolve();
  private wakeReader: (() => void) | undefined;
  private readonly closing = new AbortController();

  constructor(
    private readonly supervisor: Supervisor<SourceLink>,
    private readonly context: SourceContext,
    private handedOverCount: number,
  ) {
    void this.followPending();
  }

  get caughtUp(): boolean {
    return this.foundNothing && this.link!.session.alive && !this.link!.receiving;
  }

  async read(): Promise<SourceBatch | 'end'> {
    const { readBatchSize, toEnd } = this.context;
    try {
      for (;;) {
        const link = await this.currentLink();
        if (this.unread.length > 0) return this.nextBatch();
        const unacknowledged = this.uncommitted.length + this.unconfirmedCount;
        const room = UNACKNOWLEDGED_READS * readBatchSize - unacknowledged;
        if (room > 0) this.unread = await link.read(Math.min(room, readBatchSize));
        if (this.unread.length > 0) continue;
        // Many sources send nothing while an acknowledgement is outstanding, so that silence proves nothing.
        if (unacknowledged === 0) {
          this.foundNothing = !(await this.askPending(link));
          if (toEnd && this.caughtUp) return 'end';
        }
        if (this.uncommitted.length + this.unconfirmedCount === unacknowledged) await this.pause();
      }
    } finally {
      this.foundNothing = false;
    }
  }

  afterCommit(position: Json): void {
    const stillOut = this.handedOverCount - countOf(position, this.context.vertex);
    const offsets = this.uncommitted.splice(0, this.uncommitted.length - stillOut);
    if (offsets.length === 0) return;
    this.unconfirmedCount += offsets.length;
    const settle = (): void => {
      this.unconfirmedCount -= offsets.length;
      this.wakeReader?.();
    };
    // If the acknowledgement is lost with the process, the records come again.
    this.confirmed = this.link!.acknowledge(offsets).then(settle, settle);
  }

  async close(): Promise<void> {
    this.closing.abort();
    const offsets = [...this.uncommitted.splice(0), ...this.unread.splice(0).map(({ offset }) => offset)];
    // Giving records back only hastens their return, and older SDKs do not know the call.
    const settled = this.confirmed.then(() => (offsets.length > 0 ? this.link?.giveBack(offsets) : undefined));
    await within(this.context.clock, CLOSE_WAIT_MS, settled).catch(() => undefined);
    await this.supervisor.stop();
  }

  private async currentLink(): Promise<SourceLink> {
    const link = await this.supervisor.ready();
    this.closing.signal.throwIfAborted();
    if (link !== this.link) {
      this.link = link;
      this.foundNothing = false;
      this.unread = [];
      this.uncommitted = [];
    }
    return link;
  }

  private async pause(): Promise<void> {
    await within(this.context.clock, IDLE_PAUSE_MS, new Promise<void>((resolve) => (this.wakeReader = resolve)));
  }

  private nextBatch(): SourceBatch {
    let length = 0;
    let sizeBytes = 0;
    while (length < this.unread.length && sizeBytes < BATCH_BYTES) sizeBytes += this.unread[length++]!.value.length;
    const records = this.unread.splice(0, length);
    const countBefore = this.handedOverCount;
    this.handedOverCount += length;
    for (const { offset } of records) this.uncommitted.push(offset);
    return {
      length,
      sizeBytes,
      message: (index) => this.toMessage(records[index]!),
      positionAfter: (count) => ({ version: POSITION_VERSION, count: countBefore + count }),
      origin(index): string {
        const { offset, partition } = records[index]!.offset;
        return `partition ${partition}, offset ${quoted(toBuffer(offset).toString())}`;
      },
    };
  }

  private toMessage({ value, eventTime, keys, headers, metadata }: SourceRecord): Envelope {
    const bare = Envelope.ofBytes(toBuffer(value), 0, value.length, this.context.clock.now());
    bare.timed = false;
    const output = {
      value: bare,
      keys,
      headers: Object.keys(headers).length > 0 ? headers : undefined,
      eventTime: eventTime ? fromTime(eventTime) : undefined,
      metadata: metadata.length > 0 ? toBuffer(metadata) : undefined,
    };
    try {
      return toEnvelope(output, bare, this.context.maxMessageBytes);
    } catch (error) {
      bare.fault = `the sidecar's record cannot be used: ${messageOf(error)}`;
      return bare;
    }
  }

  /** A source need not be able to tell, so a failure here is no failure of the source. */
  private async askPending(link: SourceLink): Promise<number | null> {
    return (this.pending = await link.pending().catch(() => null));
  }

  private async followPending(): Promise<void> {
    const { signal } = this.closing;
    while (!signal.aborted) {
      const link = this.supervisor.current;
      if (link !== undefined) await this.askPending(link);
      await sleep(this.context.clock, PENDING_PERIOD_MS, signal);
    }
  }
}
