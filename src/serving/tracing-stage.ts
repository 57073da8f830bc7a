import type { Clock } from '../clock.js';
import { SINK_TAGS } from '../handlers/replica.js';
import { Envelope } from '../message/envelope.js';
import { Queue } from '../queue.js';
import { errorText, type Failure } from '../step/failure.js';
import type { Route } from '../step/router.js';
import { Stage, type StageOptions } from '../step/stage.js';
import { nextTrace, receiptTrace, type Outcome } from './trace.js';

/**
 * A stage of a pipeline that serves requests. For each message of a request it sends the tracker a receipt, in the
 * commit that holds the message's outputs. Inputs finish in the order in which they came, so a queue finds their traces.
 */
export class TracingStage extends Stage {
  private readonly inputs = new Queue<Envelope>();
  private readonly traces = new Queue<string | null>();
  private readonly servesAll = this.vertex.role === 'sink' && this.vertex.sink.kind === 'serve';
  /** The rest are of the input that is being finished. */
  private copies = 0;
  private served: Envelope | undefined;
  private error: string | undefined;

  constructor(
    options: StageOptions,
    private readonly clock: Clock,
  ) {
    super(options);
  }

  override accept(message: Envelope): void {
    this.inputs.push(message);
    this.traces.push(message.baggage?.trace ?? null);
    super.accept(message);
  }

  override result(output: Envelope): void {
    if (this.vertex.role === 'sink' && output.tags.includes(SINK_TAGS.serve)) this.served = output;
    else super.result(output);
  }

  override failed(input: Envelope, error: Error, attempts: number): void {
    super.failed(input, error, attempts);
    if (input.fault !== undefined || this.vertex.retry.onFailure !== 'fallback') this.error = errorText(error);
  }

  override finished(): void {
    const input = this.inputs.shift()!;
    const trace = this.traces.shift() ?? null;
    if (trace !== null) this.sendReceipt(trace, this.servesAll ? input : this.served);
    this.copies = 0;
    this.served = this.error = undefined;
    super.finished();
  }

  /** A request's caller hears of its failure, so one bad request need not halt the rest. */
  protected override strand(failure: Failure): void {
    if (this.traces.at(0) === null) super.strand(failure);
  }

  protected override send(routes: readonly Route[], message: Envelope, sender?: Stage): number {
    const trace = this.traces.at(0) ?? null;
    if (trace === null) return super.send(routes, message, sender);
    message.baggage = { metadata: message.baggage?.metadata ?? null, trace: nextTrace(trace, this.id.vertex) };
    const droppedBefore = this.counts.dropped;
    const matched = super.send(routes, message, sender);
    this.copies += matched - (this.counts.dropped - droppedBefore);
    return matched;
  }

  private sendReceipt(trace: string, served: Envelope | undefined): void {
    const outcome: Outcome = this.error !== undefined ? 'failed' : served !== undefined ? 'served' : 'done';
    const nowMs = this.clock.now();
    const receipt =
      outcome === 'served' && served!.valueText === undefined
        ? Envelope.ofBytes(served!.bytes, served!.start, served!.end, nowMs)
        : Envelope.ofText(this.error ?? served?.valueText ?? '', nowMs);
    receipt.stamp = this.progress.watermark;
    receipt.baggage = { metadata: null, trace: receiptTrace(trace, this.id.vertex, outcome, this.copies) };
    this.router.send(this.router.routes.receipts, receipt);
  }
}
