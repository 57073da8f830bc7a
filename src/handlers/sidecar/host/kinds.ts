import { SERVICES } from '../wire.js';

/** Where a program of one kind announces itself and listens. */
export interface Kind {
  /** For errors. */
  readonly name: string;
  /** The value of NUMAFLOW_UD_CONTAINER_TYPE. */
  readonly containerType: string;
  readonly service: string;
  /** The socket for each server-info file that such a program may write. */
  readonly sockets: Readonly<Record<string, string>>;
}

function kind(name: string, containerType: string, service: string, sockets: Record<string, string>): Kind {
  return { name, containerType, service, sockets };
}

export const KINDS = {
  map: kind('map', 'udf', SERVICES.map, { 'mapper-server-info': 'map.sock' }),
  transformer: kind('source transformer', 'transformer', SERVICES.transformer, {
    'sourcetransformer-server-info': 'sourcetransform.sock',
  }),
  // Both speak one protocol, and results wait for the window's end either way.
  reduce: kind('reduce', 'udf', SERVICES.reduce, {
    'reducer-server-info': 'reduce.sock',
    'reducestreamer-server-info': 'reducestream.sock',
  }),
  session: kind('session reduce', 'udf', SERVICES.session, { 'sessionreducer-server-info': 'sessionreduce.sock' }),
  accumulator: kind('accumulator', 'udf', SERVICES.accumulator, { 'accumulator-server-info': 'accumulator.sock' }),
  sink: kind('sink', 'udsink', SERVICES.sink, { 'sinker-server-info': 'sink.sock' }),
  fallback: kind('fallback sink', 'fb-udsink', SERVICES.sink, { 'fb-sinker-server-info': 'fb-sink.sock' }),
  onSuccess: kind('on-success sink', 'ons-udsink', SERVICES.sink, { 'ons-sinker-server-info': 'ons-sink.sock' }),
  source: kind('source', 'udsource', SERVICES.source, { 'sourcer-server-info': 'source.sock' }),
  sideInput: kind('side input', 'udsi', SERVICES.sideInput, { 'sideinput-server-info': 'sideinput.sock' }),
  store: kind('serving store', 'udstore', SERVICES.store, { 'serving-server-info': 'serving.sock' }),
} as const;
