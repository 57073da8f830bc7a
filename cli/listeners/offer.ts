/** Reads what a request's headers say about its message. */
import { isUtf8 } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import type { Offer } from '../../src/sources/http/protocol.js';
import { LATEST_TIME_MS } from '../../src/time/calendar.js';
import { Refusal, type Exchange } from './exchange.js';

export const ID_HEADER = 'X-Numaflow-Id';
export const MAX_ID_LENGTH = 256;
const KEYS_HEADER = 'x-numaflow-keys';
const TIME_HEADER = 'x-numaflow-event-time';
const WITHHELD_HEADERS = new Set(['authorization', 'proxy-authorization', TIME_HEADER]);

export function checkedId(id: string | undefined): string {
  if (id !== undefined && id.length <= MAX_ID_LENGTH && /^[ -~]+$/.test(id)) return id;
  throw new Refusal(400, `An id must be 1 to ${MAX_ID_LENGTH} printable ASCII characters.`);
}

/** A version 4 UUID has the same variant bits, so its time and version are all that must be replaced. */
function uuidV7(nowMs: number): string {
  const time = Math.floor(nowMs).toString(16).padStart(12, '0');
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15)}`;
}

/** Sixteen hex digits, from the two ends of a UUID, which hold none of its fixed bits. */
function newTraceId(): string {
  const uuid = randomUUID();
  return uuid.slice(0, 8) + uuid.slice(-8);
}

/** All but the value. */
export function offerOf(exchange: Exchange, idHeader: string, nowMs: number): Offer {
  const id = (exchange.id = checkedId(exchange.header(idHeader.toLowerCase()) ?? uuidV7(nowMs)));
  const headers: Record<string, string> = {};
  for (const name in exchange.request.headers) if (!WITHHELD_HEADERS.has(name)) headers[name] = exchange.header(name)!;
  headers[idHeader] = id;
  const offer: Offer = { id, traceId: newTraceId(), value: '', headers };
  const keys = exchange.header(KEYS_HEADER);
  if (keys !== undefined) offer.keys = keysOf(keys);
  const time = exchange.header(TIME_HEADER);
  if (time !== undefined) offer.eventTime = timeOf(time);
  return offer;
}

function keysOf(header: string): string[] {
  // Node reads each byte of a header as one character.
  const bytes = Buffer.from(header, 'latin1');
  if (!isUtf8(bytes)) throw new Refusal(400, `The header ${KEYS_HEADER} must be UTF-8.`);
  const keys = bytes.toString().split(',');
  return keys.map((key) => key.trim()).filter((key) => key !== '');
}

function timeOf(header: string): number {
  if (/^-?\d+$/.test(header) && Math.abs(Number(header)) <= LATEST_TIME_MS) return Number(header);
  throw new Refusal(400, `The header ${TIME_HEADER} must be epoch milliseconds, such as 1700000000000.`);
}
