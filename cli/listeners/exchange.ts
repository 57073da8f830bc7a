/** One request and its answer. Both go through Node's own streams, which cost far less than web streams. */
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { HttpBindings } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import type { Context, Hono } from 'hono';
import { asError, messageOf } from '../../src/errors.js';
import { bearsToken } from '../admin/guard.js';

export type Listening = { Bindings: HttpBindings };
export type App = Hono<Listening>;

/** An answer other than success. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly details: object = {},
  ) {
    super(message);
  }
}

export class Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  /** Set once it is known, so that a refusal can name it. */
  id: string | undefined;

  constructor(readonly context: Context<Listening>) {
    this.request = context.env.incoming;
    this.response = context.env.outgoing;
  }

  header(lowerCaseName: string): string | undefined {
    const value = this.request.headers[lowerCaseName];
    return Array.isArray(value) ? value.join(', ') : value;
  }

  send(status: number, body: Buffer | string, headers: OutgoingHttpHeaders): void {
    if (this.response.headersSent) return void this.response.end();
    headers['content-length'] = Buffer.byteLength(body);
    headers['x-content-type-options'] = 'nosniff';
    this.response.writeHead(status, headers).end(body);
  }

  json(status: number, body: object, headers: OutgoingHttpHeaders = {}): void {
    headers['content-type'] = 'application/json';
    this.send(status, JSON.stringify(body), headers);
  }

  /** `count` hears of each piece before it is kept, and may refuse it by throwing. */
  body(maxBytes: number, count: (sizeBytes: number) => void): Promise<Buffer> {
    const { request } = this;
    const tooLarge = (): Refusal => new Refusal(413, `The body is over the limit of ${maxBytes} bytes.`);
    if (Number(request.headers['content-length']) > maxBytes) return Promise.reject(tooLarge());
    return new Promise((resolve, reject) => {
      const pieces: Buffer[] = [];
      let sizeBytes = 0;
      const take = (piece: Buffer): void => {
        try {
          if ((sizeBytes += piece.length) > maxBytes) throw tooLarge();
          count(piece.length);
          pieces.push(piece);
        } catch (error) {
          request.off('data', take);
          pieces.length = 0;
          reject(asError(error));
        }
      };
      request.on('data', take);
      request.on('end', () => resolve(pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces)));
      request.on('close', () => request.readableEnded || reject(new Refusal(400, 'The body was cut short.')));
    });
  }
}

/** Makes Hono handlers that demand the token, if there is one, and turn whatever is thrown into an answer. */
export function guardedBy(
  token: string | undefined,
  describe: (refusal: Refusal, id: string | undefined) => object,
): (handle: (exchange: Exchange) => Promise<void> | void) => (context: Context<Listening>) => Promise<Response> {
  return (handle) => async (context) => {
    const exchange = new Exchange(context);
    try {
      if (token !== undefined && !bearsToken(exchange.header('authorization'), token)) {
        throw new Refusal(401, 'This needs the header "Authorization: Bearer <token>".');
      }
      await handle(exchange);
    } catch (error) {
      const refusal = error instanceof Refusal ? error : new Refusal(503, messageOf(error));
      exchange.json(refusal.status, describe(refusal, exchange.id), headersOf(refusal.status));
    }
    return RESPONSE_ALREADY_SENT;
  };
}

function headersOf(status: number): OutgoingHttpHeaders {
  if (status === 401) return { 'www-authenticate': 'Bearer' };
  return status === 429 || status === 503 ? { 'retry-after': '1' } : {};
}
