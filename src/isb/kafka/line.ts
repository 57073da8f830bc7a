import type { Cancel, Clock } from '../../clock.js';
import type { Dialled } from './internals.js';
import { type Api, ConnectionError } from './protocol.js';
import { WireReader, WireWriter } from './wire.js';

/** Above the largest request that a broker takes by default, and so above any batch that it can hold. */
const MAX_RESPONSE_BYTES = 256 * 1024 * 1024;
/** Up to this size a copy costs less than handing the socket each part. */
const LARGEST_COPIED_BYTES = 64 * 1024;

interface Call {
  resolve(body: WireReader): void;
  reject(error: Error): void;
  readonly cancelTimer: Cancel;
}

/**
 * A connection that carries one request at a time, which is also all that a broker works on for one connection.
 * Large requests are written without a copy, and a response is gathered into one buffer of its exact size.
 */
export class Line {
  private call: Call | undefined;
  private correlationId = 0;
  /** The start of a response whose size is still incomplete. */
  private head: Buffer | undefined;
  private response: Buffer | undefined;
  private filledBytes = 0;

  constructor(
    private readonly dialled: Dialled,
    private readonly broker: string,
    private readonly clientId: string,
    private readonly clock: Clock,
  ) {
    // The timer of a request keeps the process alive; an idle connection should not.
    dialled.socket.setNoDelay(true).unref();
    dialled.socket.on('data', (chunk: Buffer) => this.receive(chunk));
    dialled.socket.on('error', (error) => this.close(error.message));
    dialled.socket.on('end', () => this.close('it closed the connection'));
    dialled.socket.on('close', () => this.close('the connection was lost'));
  }

  get usable(): boolean {
    return !this.dialled.socket.destroyed && !this.dialled.expired();
  }

  send(api: Api, body: readonly Buffer[], timeoutMs: number): Promise<WireReader> {
    const { socket } = this.dialled;
    if (socket.destroyed) return Promise.reject(new ConnectionError(`broker ${this.broker}: the connection was lost`));
    this.correlationId = (this.correlationId + 1) | 0;
    const header = new WireWriter().int32(0).int16(api.key).int16(api.version).int32(this.correlationId);
    const parts = [...header.string(this.clientId).finish(), ...body];
    const sizeBytes = parts.reduce((sum, part) => sum + part.length, 0);
    parts[0]!.writeInt32BE(sizeBytes - 4);
    return new Promise((resolve, reject) => {
      this.call = { resolve, reject, cancelTimer: this.expireAfter(timeoutMs) };
      if (sizeBytes <= LARGEST_COPIED_BYTES) return void socket.write(Buffer.concat(parts, sizeBytes));
      socket.cork();
      for (const part of parts) socket.write(part);
      socket.uncork();
    });
  }

  close(reason: string): void {
    this.dialled.socket.destroy();
    this.endCall()?.reject(new ConnectionError(`broker ${this.broker}: ${reason}`));
  }

  /** Waits in two halves, so that a thread which was blocked past the limit still reads the answer that has come. */
  private expireAfter(timeoutMs: number): Cancel {
    let cancel = this.clock.after(timeoutMs / 2, () => {
      cancel = this.clock.after(timeoutMs / 2, () => this.close(`no answer within ${timeoutMs} ms`));
    });
    return () => cancel();
  }

  private receive(arrived: Buffer): void {
    if (this.response) {
      this.filledBytes += arrived.copy(this.response, this.filledBytes);
    } else {
      const chunk = this.head ? Buffer.concat([this.head, arrived]) : arrived;
      this.head = chunk.length < 4 ? chunk : undefined;
      if (this.head) return;
      const sizeBytes = chunk.readInt32BE(0) + 4;
      if (sizeBytes < 8 || sizeBytes > MAX_RESPONSE_BYTES) return this.close(`it announced ${sizeBytes} bytes`);
      if (chunk.length >= sizeBytes) return this.deliver(chunk);
      this.response = Buffer.allocUnsafe(sizeBytes);
      this.filledBytes = chunk.copy(this.response);
    }
    if (this.filledBytes === this.response.length) this.deliver(this.response);
  }

  private deliver(response: Buffer): void {
    this.response = undefined;
    if (response.readInt32BE(4) !== this.correlationId) return this.close('it answered another request');
    this.endCall()?.resolve(new WireReader(response, 8));
  }

  private endCall(): Call | undefined {
    const { call } = this;
    this.call = undefined;
    call?.cancelTimer();
    return call;
  }
}
