// Serves what pynumaflow cannot: session reduce, a serving store, and a map that breaks the protocol.
// It reads and writes fields by number, so that it shares no definition with the client under test.
import { writeFileSync } from 'node:fs';
import grpc from '@grpc/grpc-js';
import protobuf from 'protobufjs';

function decode(bytes) {
  const fields = {};
  const reader = protobuf.Reader.create(bytes ?? Buffer.alloc(0));
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    (fields[tag >>> 3] ??= []).push((tag & 7) === 0 ? Number(reader.int64()) : reader.bytes());
  }
  return fields;
}

function encode(...fields) {
  const writer = protobuf.Writer.create();
  for (const [number, value] of fields) {
    if (typeof value === 'number') writer.uint32(number << 3).int64(value);
    else writer.uint32((number << 3) | 2).bytes(Buffer.from(value));
  }
  return Buffer.from(writer.finish());
}

function serve(service, socket, infoFile, { unary = {}, streams = {} }) {
  const server = new grpc.Server();
  const same = (bytes) => bytes;
  const IsReady = (_, reply) => reply(null, encode([1, 1]));
  for (const [type, handlers] of Object.entries({ unary: { IsReady, ...unary }, bidi: streams })) {
    for (const [name, handler] of Object.entries(handlers)) {
      server.register(`/${service}/${name}`, handler, same, decode, type);
    }
  }
  // Like Go's SDK, it announces itself before it listens.
  const info = { protocol: 'uds', language: 'go', version: 'v0.11.0', metadata: null };
  writeFileSync(`/var/run/numaflow/${infoFile}`, `${JSON.stringify(info)}U+005C__END__`);
  server.bindAsync(`unix:/var/run/numaflow/${socket}`, grpc.ServerCredentials.createInsecure(), (error) => {
    if (error) throw error;
  });
}

function SessionReduceFn(call) {
  const sessions = new Map();
  const ms = ([time]) => (decode(time)[1]?.[0] ?? 0) * 1000 + (decode(time)[2]?.[0] ?? 0) / 1e6;
  call.on('data', (request) => {
    const { 1: [event] = [0], 2: windows } = decode(request[2][0]);
    const { 1: start, 2: end, 4: keys } = decode(windows[0]);
    const name = [ms(start), ms(end), ...keys].join(':');
    if (sessions.has(name) === (event === 0)) throw new Error(`event ${event} does not fit ${name}`);
    if (event === 0) sessions.set(name, []);
    if (event === 0 || event === 4) return void sessions.get(name).push(decode(request[1][0])[2][0]);
    const result = encode(...keys.map((key) => [1, key]), [2, `${ms(start)}-${ms(end)} ${sessions.get(name)}`]);
    sessions.delete(name);
    call.write(encode([1, result], [2, windows[0]]));
    call.write(encode([2, windows[0]], [3, 1]));
  });
}

const stored = new Map();

function Put({ request: { 1: id, 2: payloads } }, reply) {
  stored.set(String(id), [...(stored.get(String(id)) ?? []), ...payloads.map(decode)]);
  reply(null, encode([1, String(id) === 'refused' ? 0 : 1]));
}

function Get({ request: { 1: id } }, reply) {
  if (!stored.has(String(id))) return reply({ code: grpc.status.NOT_FOUND, details: 'unknown id' });
  const payloads = stored.get(String(id)).map((payload) => [2, encode([2, `${payload[1]}/${payload[2]}`])]);
  reply(null, encode([1, id[0]], ...payloads));
}

function plainGet({ request: { 1: id } }, reply) {
  const payloads = (stored.get(String(id)) ?? []).map((payload) => [2, encode([2, payload[2]?.[0] ?? ''])]);
  reply(null, encode([1, id[0]], ...payloads));
}

function MapFn(call) {
  call.on('data', ({ 1: datum, 2: id, 3: handshake }) => {
    if (handshake) return void call.write(encode([3, handshake[0]]));
    const word = String(decode(datum[0])[2]);
    console.log(`got ${word}`);
    if (word === 'end') call.end();
    else if (word === 'garbage') call.write(Buffer.from([10, 200]));
    else if (word === 'nameless') call.write(encode([1, encode([2, word])]));
    else if (word !== 'ignore')
      call.write(encode([1, encode([2, word])], [2, word === 'misname' ? 'invented' : id[0]]));
  });
}

function SinkFn(call) {
  call.on('data', ({ 1: datum, 2: status, 3: handshake }) => {
    if (!datum) return void call.write(handshake ? encode([2, handshake[0]]) : encode([3, status[0]]));
    const { 2: value, 5: id } = decode(datum[0]);
    const answer =
      String(value) === 'serve'
        ? [
            [2, 3],
            [4, 'served'],
          ]
        : [
            [2, 5],
            [6, encode([1, 'not now'])],
          ];
    call.write(encode([1, encode([1, id[0]], ...answer)]));
  });
}

const servers = {
  session: [
    'sessionreduce.v1.SessionReduce',
    'sessionreduce.sock',
    'sessionreducer-server-info',
    { streams: { SessionReduceFn } },
  ],
  store: ['serving.v1.ServingStore', 'serving.sock', 'serving-server-info', { unary: { Put, Get } }],
  plainStore: ['serving.v1.ServingStore', 'serving.sock', 'serving-server-info', { unary: { Put, Get: plainGet } }],
  map: ['map.v1.Map', 'map.sock', 'mapper-server-info', { streams: { MapFn } }],
  sink: ['sink.v1.Sink', 'sink.sock', 'sinker-server-info', { streams: { SinkFn } }],
};
serve(...servers[process.argv[2]]);
