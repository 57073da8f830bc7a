/** A source whose records come from a user's handler. */
import { nextTurn, sleep } from '../../clock.js';
import { messageOf } from '../../errors.js';
import { serviceContext, startServiceGuest, type RunningService } from '../../handlers/isolated/service-guest.js';
import { unpackOutput, type WireOutput } from '../../handlers/isolated/wire.js';
import { handlerName, loadExport } from '../../handlers/load.js';
import type { ReplicaEnvironment } from '../../handlers/replica.js';
import type { Json } from '../../json.js';
import { LimitedLog } from '../../log-limit.js';
import { Envelope } from '../../message/envelope.js';
import { toEnvelope } from '../../message/outputs.js';
import type { HandlerCode } from '../../topology/plan.js';
import type { Source, SourceBatch, SourceContext } from '../port.js';
import { storedPosition } from '../position.js';
import { sourceService, type CheckedPage, type Reading, type SourceAnswer, type SourceRequest } from './service.js';

const KIND = 'handler';
const VERSION = 1;
/** After an empty page the handler is asked again after a wait that doubles. */
const FIRST_POLL_MS = 10;
const LONGEST_POLL_MS = 500;
/** For the handler's last `committed` and its `close`. */
const CLOSING_MS = 2000;
const SHOWN_POSITION_LENGTH = 120;

type Handler = RunningService<SourceRequest, SourceAnswer>;
type Stored = { kind: typeof KIND; version: number; at: Json };

export async function openHandlerSource(
  code: HandlerCode,
  context: SourceContext,
  environment: ReplicaEnvironment,
): Promise<Source> {
  const position = storedPosition<Stored>(context.position, KIND, VERSION)?.at;
  // The partition's own signal aborts before its source is closed, and a guest takes no call under an aborted one.
  const over = new AbortController();
  const own = { ...environment, log: context.log, signal: over.signal };
  if (code.isolation !== 'inline') {
    return new HandlerSource(startServiceGuest(code, 'source', own), position, context, over);
  }
  const service = sourceService(await loadExport(code), handlerName(code));
  const base = serviceContext(code, own);
  return new HandlerSource({ ask: (request) => service(request, base), stop: async () => {} }, position, context, over);
}

class HandlerSource implements Source {
  caughtUp = false;
  pending: number | null = null;
  private readonly reading: Reading;
  private readonly log: LimitedLog;
  private ended = false;
  private closed = false;
  /** The newest durable position that the handler has not heard of. */
  private unacknowledged: { at: Json } | undefined;
  private lastCommitted: string | undefined;
  private acknowledging: Promise<void> | undefined;

  constructor(
    private readonly handler: Handler,
    private position: Json | undefined,
    private readonly context: SourceContext,
    private readonly over: AbortController,
  ) {
    this.reading = { split: context.split, limit: context.readBatchSize, toEnd: context.toEnd };
    this.log = new LimitedLog(context.log, context.clock);
    // The last owner may have died between its commit and telling the handler.
    if (context.position !== undefined) this.afterCommit(context.position);
  }

  async read(): Promise<SourceBatch | 'end'> {
    const { clock, toEnd } = this.context;
    for (let waitMs = FIRST_POLL_MS; !this.ended && !this.closed; waitMs = Math.min(2 * waitMs, LONGEST_POLL_MS)) {
      // A handler that always answers at once would otherwise never let timers and I/O run.
      await nextTurn(clock);
      if (this.closed) break;
      const { reading, position } = this;
      const page = (await this.handler.ask({ kind: 'read', reading, position })) as CheckedPage;
      const moved = page.position !== undefined && JSON.stringify(page.position) !== JSON.stringify(position);
      this.pending = page.pending;
      this.caughtUp = page.records.length === 0 && !moved && !page.pending;
      this.ended = page.end || (toEnd && this.caughtUp);
      if (page.records.length > 0 || moved) {
        this.position = page.position;
        return this.batchOf(page);
      }
      if (!this.ended) await sleep(clock, waitMs, this.over.signal);
    }
    return 'end';
  }

  afterCommit(position: Json): void {
    const { at } = position as Stored;
    const text = JSON.stringify(at);
    if (text === this.lastCommitted) return;
    this.lastCommitted = text;
    this.unacknowledged = { at };
    this.acknowledging ??= this.acknowledge();
  }

  async close(): Promise<void> {
    const { clock } = this.context;
    this.closed = true;
    const farewell = async (): Promise<void> => {
      await this.acknowledging;
      await this.handler.ask({ kind: 'close', reading: this.reading });
    };
    const closing = farewell().catch((error) => this.log.warn({}, `The source did not close: ${messageOf(error)}`));
    await Promise.race([closing, sleep(clock, CLOSING_MS, this.over.signal)]);
    this.over.abort();
    await this.handler.stop();
  }

  private async acknowledge(): Promise<void> {
    for (let next = this.unacknowledged; next !== undefined; next = this.unacknowledged) {
      this.unacknowledged = undefined;
      await this.handler
        .ask({ kind: 'committed', reading: this.reading, position: next.at })
        .catch((error) => this.log.warn({}, `The source's committed() failed: ${messageOf(error)}`));
    }
    this.acknowledging = undefined;
  }

  private batchOf({ records, position }: CheckedPage): SourceBatch {
    const blank = Envelope.ofText('', Math.floor(this.context.clock.now()));
    return {
      length: records.length,
      sizeBytes: records.reduce((sum, { output }) => sum + (typeof output === 'string' ? 0 : output.value!.length), 0),
      message: (index) => envelopeOf(records[index]!.output, blank, this.context.maxMessageBytes),
      positionAfter: (count) => ({
        kind: KIND,
        version: VERSION,
        at: count === records.length ? position! : records[count - 1]!.position,
      }),
      origin: (index) =>
        `the record with position ${JSON.stringify(records[index]!.position).slice(0, SHOWN_POSITION_LENGTH)}`,
    };
  }
}

function envelopeOf(output: WireOutput | string, blank: Envelope, maxMessageBytes: number): Envelope {
  const unusable = blank.copy();
  try {
    if (typeof output !== 'string') return toEnvelope(unpackOutput(output), blank, maxMessageBytes);
    unusable.fault = output;
  } catch (error) {
    unusable.fault = messageOf(error);
  }
  unusable.timed = false;
  return unusable;
}
