/** Messages as JSON in a state store. The format's version is that of the snapshot of whoever keeps them. */
import { isUtf8 } from 'node:buffer';
import type { Json } from '../json.js';
import { Envelope, type Headers, NO_HEADERS, NO_TIME } from '../message/envelope.js';
import { Keys } from '../message/keys.js';
import type { StateStore } from '../state/store.js';

/** JSON makes a message grow, so one with more UTF-16 units than this is stored in pieces that each fit a record. */
const PIECE_UNITS = 64 * 1024;

const LATE = 1;
const UNTIMED = 2;
const BASE64 = 4;

type Encoded = readonly [
  flags: number,
  eventTime: number,
  stamp: number | null,
  keysId: string,
  headers: Headers | null,
  value: string,
  idPrefix: string,
  ordinal: number,
  idSuffix: string,
  baggage: readonly [metadata: string | null, trace: string | null] | null,
];

/** All of a message but its tags and attempt. */
function encodeMessage(message: Envelope): Json {
  const { baggage, headers, stamp } = message;
  const binary = message.valueText === undefined && !isUtf8(message.bytes.subarray(message.start, message.end));
  return [
    (message.late ? LATE : 0) | (message.timed ? 0 : UNTIMED) | (binary ? BASE64 : 0),
    message.eventTime,
    stamp === NO_TIME ? null : stamp,
    message.keySet.id,
    headers === NO_HEADERS ? null : headers,
    binary ? message.bytes.toString('base64', message.start, message.end) : message.text(),
    message.idPrefix,
    message.ordinal,
    message.idSuffix,
    baggage && [baggage.metadata?.toString('base64') ?? null, baggage.trace],
  ] satisfies Encoded;
}

function decodeMessage(encoded: Json): Envelope {
  const [flags, eventTime, stamp, keysId, headers, value, idPrefix, ordinal, idSuffix, baggage] = encoded as Encoded;
  const bytes = flags & BASE64 ? Buffer.from(value, 'base64') : undefined;
  const message = bytes ? Envelope.ofBytes(bytes, 0, bytes.length, eventTime) : Envelope.ofText(value, eventTime);
  message.late = (flags & LATE) !== 0;
  message.timed = (flags & UNTIMED) === 0;
  message.stamp = stamp ?? NO_TIME;
  message.keySet = Keys.fromId(keysId);
  if (headers !== null) message.headers = Object.freeze(headers);
  message.idPrefix = idPrefix;
  message.ordinal = ordinal;
  message.idSuffix = idSuffix;
  if (baggage !== null) {
    message.baggage = { metadata: baggage[0] === null ? null : Buffer.from(baggage[0], 'base64'), trace: baggage[1] };
  }
  return message;
}

/** A value that fits one record: the message itself, or the count of the pieces that this stores under `key`. */
export function packMessage(store: StateStore, key: string, message: Envelope): Json {
  const encoded = encodeMessage(message);
  if (unitsOf(message) <= PIECE_UNITS) return encoded;
  const text = JSON.stringify(encoded);
  const pieces = Math.ceil(text.length / PIECE_UNITS);
  for (let piece = 0; piece < pieces; piece++) {
    store.set(pieceKey(key, piece), text.slice(piece * PIECE_UNITS, (piece + 1) * PIECE_UNITS));
  }
  return pieces;
}

export function unpackMessage(store: StateStore, key: string, packed: Json): Envelope {
  if (typeof packed !== 'number') return decodeMessage(packed);
  const pieces = Array.from({ length: packed }, (_, piece) => store.get(pieceKey(key, piece)) as string);
  return decodeMessage(JSON.parse(pieces.join('')) as Json);
}

export function deletePieces(store: StateStore, key: string, packed: Json | undefined): void {
  if (typeof packed !== 'number') return;
  for (let piece = 0; piece < packed; piece++) store.delete(pieceKey(key, piece));
}

/** Stores a message of any size under `key`, and perhaps under keys that start with `#`. */
export function putMessage(store: StateStore, key: string, message: Envelope): void {
  store.set(key, packMessage(store, key, message));
}

/** The message must be there. */
export function getMessage(store: StateStore, key: string): Envelope {
  return unpackMessage(store, key, store.get(key)!);
}

export function deleteMessage(store: StateStore, key: string): void {
  deletePieces(store, key, store.get(key));
  store.delete(key);
}

/** About the length of a message's texts. */
function unitsOf({ valueText, start, end, keySet, headers, baggage }: Envelope): number {
  let units = (valueText?.length ?? end - start) + keySet.id.length;
  for (const name in headers) units += name.length + headers[name]!.length + 1;
  return units + (baggage?.metadata?.length ?? 0) + (baggage?.trace?.length ?? 0);
}

function pieceKey(key: string, piece: number): string {
  return `#${piece}:${key}`;
}
