/** Sends each message as a request. Its errors show no header, path, query or answer, since any may hold a secret. */
import * as http from 'node:http';
import * as https from 'node:https';
import { sleep, type Cancel, type Clock } from '../clock.js';
import { BadMessageError, HaltError, messageOf } from '../errors.js';
import type { SingleReplica } from '../handlers/replica.js';
import type { Envelope } from '../message/envelope.js';
import type { ReadSecret } from '../secrets.js';
import { tlsOptions } from '../tls.js';
import type { HttpSinkPlan } from '../topology/plan-ends.js';

/** Further requests wait for one of these, and their time limit starts when they have it. */
const MAX_CONNECTIONS = 64;
/** Below the five seconds after which many servers close one, just as it is being used again. */
const IDLE_CONNECTION_MS = 4000;
/** An answer is read only so that its connection can be used again. A longer one costs the connection. */
const MAX_ANSWER_BYTES = 64 * 1024;
const PASSING_STATUSES = [408, 409, 425, 429];
const OWN_HEADERS = ['content-length', 'transfer-encoding', 'idempotency-key'];
const JSON_START = /^\s*[[{]/;

export function startHttpSink(plan: HttpSinkPlan, readSecret: ReadSecret, clock: Clock): SingleReplica {
  return new HttpSink(plan, readSecret, clock);
}

function headersOf({ headers, token }: HttpSinkPlan, readSecret: ReadSecret): Record<string, string> {
  const entries = Object.entries(headers).map(([name, value]): [string, string] => [
    name.toLowerCase(),
    typeof value === 'string' ? value : readSecret(value),
  ]);
  if (token !== undefined) entries.push(['authorization', `Bearer ${readSecret(token)}`]);
  for (const [name, value] of entries) {
    if (OWN_HEADERS.includes(name)) throw new HaltError(`The HTTP sink sets the header "${name}" itself. Remove it.`);
    if (/[^\t\x20-\x7e\x80-\xff]/.test(value)) {
      throw new HaltError(
        `The secret for the header "${name}" holds a line break or the like, which HTTP forbids. Remove it.`,
      );
    }
  }
  return Object.fromEntries(entries);
}

class HttpSink implements SingleReplica {
  readonly kind = 'single';
  private readonly url: URL;
  private readonly transport: typeof http | typeof https;
  private readonly agent: http.Agent;
  private readonly headers: Record<string, string>;
  /** Each with the signal of the partition that wants it. */
  private readonly requests = new Map<http.ClientRequest, AbortSignal>();
  private readonly watched = new WeakSet<AbortSignal>();

  constructor(
    private readonly plan: HttpSinkPlan,
    readSecret: ReadSecret,
    private readonly clock: Clock,
  ) {
    this.url = new URL(plan.url);
    this.headers = headersOf(plan, readSecret);
    this.transport = this.url.protocol === 'https:' ? https : http;
    if (plan.tls !== undefined && this.transport === http) {
      throw new HaltError('The HTTP sink has "tls" settings, but its "url" starts with http://. Make it https://.');
    }
    const tls = plan.tls && tlsOptions(plan.tls, readSecret);
    this.agent = new this.transport.Agent({
      keepAlive: true,
      maxSockets: MAX_CONNECTIONS,
      timeout: IDLE_CONNECTION_MS,
      ...tls,
    });
  }

  async call(message: Envelope, { signal }: { signal: AbortSignal }): Promise<null> {
    const { origin } = this.url;
    const { statusCode: status = 0, headers } = await this.send(message, signal).catch((error: unknown) => {
      const reason = messageOf(error) || (error as NodeJS.ErrnoException).code;
      throw new Error(`the request to ${origin} failed: ${reason}`);
    });
    if (status >= 200 && status < 300) return null;
    const text = `${origin} answered ${status} ${http.STATUS_CODES[status] ?? ''}`.trim();
    if (status >= 300 && status < 400)
      throw new BadMessageError(`${text}, and redirects are not followed. Correct "url"`);
    if (status < 500 && !PASSING_STATUSES.includes(status)) throw new BadMessageError(text);
    const waitMs = this.askedWaitMs(headers['retry-after']);
    if (waitMs > 0) await sleep(this.clock, Math.min(waitMs, this.plan.timeoutMs), AbortSignal.any([signal]));
    throw new Error(text);
  }

  async stop(): Promise<void> {
    for (const request of this.requests.keys()) request.destroy();
    this.agent.destroy();
  }

  private askedWaitMs(retryAfter = ''): number {
    return /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - this.clock.now();
  }

  private send(message: Envelope, signal: AbortSignal): Promise<http.IncomingMessage> {
    const { method, timeoutMs } = this.plan;
    const body = message.value;
    const headers = {
      'content-type': JSON_START.test(body.toString('latin1', 0, 64)) ? 'application/json' : 'application/octet-stream',
      ...this.headers,
      'content-length': body.length,
      'idempotency-key': message.id,
    };
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const request = this.transport.request(this.url, { method, headers, agent: this.agent });
      let cancel: Cancel | undefined;
      this.track(request, signal);
      request.once('socket', () => {
        cancel = this.clock.after(timeoutMs, () => request.destroy(new Error(`no answer within ${timeoutMs} ms`)));
      });
      request.once('response', (response) => {
        let sizeBytes = 0;
        response.on('data', (chunk: Buffer) => {
          if ((sizeBytes += chunk.length) > MAX_ANSWER_BYTES) request.destroy();
        });
        response.on('error', () => {});
        resolve(response);
      });
      request.on('error', reject).once('close', () => {
        cancel?.();
        this.requests.delete(request);
        reject(new Error('the connection was closed without an answer'));
      });
      request.end(body);
    });
  }

  /** The requests of a partition that has stopped must not arrive after those of its next owner. */
  private track(request: http.ClientRequest, signal: AbortSignal): void {
    this.requests.set(request, signal);
    if (this.watched.has(signal)) return;
    this.watched.add(signal);
    signal.addEventListener('abort', () => {
      for (const [open, owner] of this.requests) if (owner === signal) open.destroy();
    });
  }
}
