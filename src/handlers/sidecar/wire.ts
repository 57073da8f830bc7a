import protobuf from 'protobufjs';
import { SCHEMA } from './schema.js';

export const MAX_WIRE_BYTES = 64 * 1024 * 1024;

/** A bytes field that was left out decodes as an empty list. */
export type Bytes = Buffer | readonly never[];
export type Int64 = number | { toNumber(): number };
export interface Time {
  readonly seconds: Int64;
  readonly nanos: number;
}
interface WireWindow {
  readonly start: Time | null;
  readonly end: Time | null;
  readonly keys: string[];
}
export interface Result {
  readonly keys: string[];
  readonly value: Bytes;
  readonly tags: string[];
  readonly metadata: Bytes;
  readonly nack: { readonly reason: string } | null;
  /** A transformer's only. */
  readonly eventTime?: Time | null;
}
export interface MapResponse {
  readonly id: string;
  readonly results: Result[];
  readonly status?: { readonly eot: boolean } | null;
}
export interface SinkResult {
  readonly id: string;
  readonly status: number;
  readonly error: string;
  readonly served: Bytes;
  readonly onSuccess: Pick<Result, 'value' | 'keys' | 'metadata'> | null;
  readonly nack: Result['nack'];
}
interface SinkResponse {
  readonly results: SinkResult[];
  readonly status: { readonly eot: boolean } | null;
}
export interface ReduceResponse {
  readonly result: Result | null;
  readonly window: WireWindow | null;
  readonly eof: boolean;
}
export interface WireRecord {
  readonly keys: string[];
  readonly value: Bytes;
  readonly eventTime: Time | null;
  readonly headers: Record<string, string>;
  readonly metadata: Bytes;
}
export interface AccumulatorResponse {
  readonly payload: (WireRecord & { readonly id: string }) | null;
  readonly window: WireWindow | null;
  readonly tags: string[];
  readonly eof: boolean;
}
export interface Offset {
  readonly offset: Bytes;
  readonly partition: number;
}
export interface ReadResponse {
  readonly result: (WireRecord & { readonly offset: Offset | null }) | null;
  readonly status: {
    readonly eot: boolean;
    readonly code: number;
    readonly error: number;
    readonly text: string;
  } | null;
}

export interface Method<Response> {
  readonly path: string;
  readonly encode: (request: object) => Buffer;
  readonly decode: (bytes: Buffer) => Response;
}

const { root } = protobuf.parse(SCHEMA, { keepCase: true });

export function encoder(typeName: string): (message: object) => Buffer {
  const type = root.lookupType(typeName);
  return (message) => type.encode(message).finish() as Buffer;
}

function decoder<Message>(typeName: string): (bytes: Buffer) => Message {
  const type = root.lookupType(typeName);
  return (bytes) => type.decode(bytes) as Message;
}

function method<Response>(service: string, name: string, request: string, response: string): Method<Response> {
  return { path: `/${service}/${name}`, encode: encoder(request), decode: decoder(response) };
}

export const SERVICES = {
  map: 'map.v1.Map',
  transformer: 'sourcetransformer.v1.SourceTransform',
  reduce: 'reduce.v1.Reduce',
  session: 'sessionreduce.v1.SessionReduce',
  accumulator: 'accumulator.v1.Accumulator',
  sink: 'sink.v1.Sink',
  source: 'source.v1.Source',
  sideInput: 'sideinput.v1.SideInput',
  store: 'serving.v1.ServingStore',
} as const;

export const METHODS = {
  map: method<MapResponse>(SERVICES.map, 'MapFn', 'MapRequest', 'MapResponse'),
  transform: method<MapResponse>(SERVICES.transformer, 'SourceTransformFn', 'TransformRequest', 'TransformResponse'),
  reduce: method<ReduceResponse>(SERVICES.reduce, 'ReduceFn', 'ReduceRequest', 'ReduceResponse'),
  session: method<ReduceResponse>(SERVICES.session, 'SessionReduceFn', 'ReduceRequest', 'ReduceResponse'),
  accumulate: method<AccumulatorResponse>(
    SERVICES.accumulator,
    'AccumulateFn',
    'AccumulatorRequest',
    'AccumulatorResponse',
  ),
  sink: method<SinkResponse>(SERVICES.sink, 'SinkFn', 'SinkRequest', 'SinkResponse'),
  read: method<ReadResponse>(SERVICES.source, 'ReadFn', 'ReadRequest', 'ReadResponse'),
  ack: method<object>(SERVICES.source, 'AckFn', 'AckRequest', 'AckResponse'),
  nack: method<object>(SERVICES.source, 'NackFn', 'NackRequest', 'Empty'),
  pending: method<{ result: { count: Int64 } | null }>(SERVICES.source, 'PendingFn', 'Empty', 'PendingResponse'),
  retrieve: method<{ value: Bytes; noBroadcast: boolean }>(
    SERVICES.sideInput,
    'RetrieveSideInput',
    'Empty',
    'SideInputResponse',
  ),
  put: method<{ success: boolean }>(SERVICES.store, 'Put', 'Payloads', 'PutResponse'),
  get: method<{ payloads: { value: Bytes }[] }>(SERVICES.store, 'Get', 'GetRequest', 'Payloads'),
} as const;

export function isReadyMethod(service: string): Method<{ ready: boolean }> {
  return method(service, 'IsReady', 'Empty', 'Ready');
}
