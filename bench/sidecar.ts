/** One Python map, fed by a node and by a bare gRPC client. Both rates are over the last two thirds. */
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, credentials } from '@grpc/grpc-js';
import { toolsDir } from '../integration/support/tools.js';
import { METHODS } from '../src/handlers/sidecar/wire.js';
import { writeFlights, type Flights } from './flights.js';
import { inTurn, median, Program, report, root, spread, startMillrace, verdict, type BenchOptions } from './measure.js';
import { vertexStatus } from './rest.js';

const RECORDS = 30_000;
const IN_FLIGHT = 500;
const COMMAND = [join(toolsDir, 'venv/bin/python'), join(root, 'bench/pass-through.py')] as const;

async function bareClient({ folder }: BenchOptions, flights: Flights): Promise<number> {
  const sockets = mkdtempSync(join(folder, 's'));
  const server = new Program(COMMAND[0], [COMMAND[1], sockets]);
  while (!existsSync(join(sockets, 'info'))) await sleep(50).then(() => server.checkAlive());
  const client = new Client(`unix://${sockets}/map.sock`, credentials.createInsecure());
  const stream = client.makeBidiStreamRequest(METHODS.map.path, METHODS.map.encode, METHODS.map.decode);
  stream.write({ handshake: { sot: true } });
  await once(stream, 'data');
  const values = readFileSync(flights.path, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => Buffer.from(line));
  const eventTime = { seconds: 1, nanos: 0 };
  let sent = 0;
  let received = 0;
  let thirdAtMs = 0;
  const send = (): boolean =>
    stream.write({ request: { value: values[sent], eventTime, watermark: eventTime }, id: String(sent++) });
  await new Promise<void>((resolve, reject) => {
    stream.on('error', reject).on('data', () => {
      if (++received === RECORDS / 3) thirdAtMs = Date.now();
      if (sent < RECORDS) send();
      if (received === RECORDS) resolve();
    });
    while (sent < IN_FLIGHT) send();
  });
  const rate = (((RECORDS * 2) / 3) * 1000) / (Date.now() - thirdAtMs);
  client.close();
  await server.stop();
  return rate;
}

async function throughNode({ folder }: BenchOptions, flights: Flights): Promise<number> {
  const vertices = [
    { name: 'in', source: { file: { path: flights.path, follow: true } } },
    { name: 'map', scale: { min: 1, max: 1 }, udf: { container: { command: COMMAND } } },
    { name: 'out', sink: { file: { path: 'out.jsonl' } } },
  ];
  const node = startMillrace(folder, 'python', { vertices });
  const reach = async (count: number): Promise<{ read: number; atMs: number }> => {
    for (; ; await sleep(100)) {
      const { read } = await vertexStatus(node, 'out');
      if (read >= count) return { read, atMs: Date.now() };
    }
  };
  const third = await reach(RECORDS / 3);
  const end = await reach(RECORDS);
  await node.stop('SIGTERM');
  if (!readFileSync(join(node.folder, 'out.jsonl')).equals(readFileSync(flights.path)))
    throw new Error('The output is wrong.');
  return ((end.read - third.read) * 1000) / (end.atMs - third.atMs);
}

export async function benchSidecar(options: BenchOptions): Promise<void> {
  const flights = writeFlights(join(options.folder, 'python.jsonl'), RECORDS, 100);
  const rates = await inTurn(options.runs, {
    bare: () => bareClient(options, flights),
    node: () => throughNode(options, flights),
  });
  report('Python map, bare gRPC client', `${spread(rates.bare)} records/s`);
  report('Python map in a pipeline', `${spread(rates.node)} records/s`);
  verdict('pipeline / bare client', median(rates.node) / median(rates.bare), 'at least', 0.8);
}
