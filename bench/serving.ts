/** Latency, throughput and memory of a pipeline that serves requests with one map. It runs the built command line. */
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const PROGRAM = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const CALLERS = 200;
const STRETCHES = 10;
const START_LIMIT_MS = 120_000;
/** Linux counts a process's time in hundredths of a second. */
const TICK_MICROS = 10_000;

export interface ServingFigures {
  readonly medianMs: number;
  readonly p99Ms: number;
  readonly requestsPerSecond: number;
  /** The rest are known on Linux only. Of the node, with all its threads. */
  readonly cpuMicrosPerRequest: number;
  /** After each tenth of the requests: what the node has allocated, and that with the files that it has mapped. */
  readonly allocatedMb: readonly number[];
  readonly residentMb: readonly number[];
}

/** One connection. It speaks just enough HTTP, since it shares the machine with what it measures. */
class Caller {
  private readonly socket: Socket;
  private received = '';
  private waiting: { resolve(body: string): void; reject(error: Error): void } | undefined;

  constructor(port: number) {
    this.socket = connect({ host: '127.0.0.1', port, noDelay: true }).setEncoding('latin1');
    this.socket.on('data', (text: string) => this.receive(text));
    this.socket.on('error', (error) => this.waiting?.reject(error));
    this.socket.on('close', () => this.waiting?.reject(new Error('the node closed a connection')));
  }

  async ask(index: number): Promise<void> {
    const body = `request ${index}`;
    const answer = await new Promise<string>((resolve, reject) => {
      this.waiting = { resolve, reject };
      this.socket.write(
        `POST /v1/process/sync HTTP/1.1\r\nhost: localhost\r\ncontent-length: ${body.length}\r\n\r\n${body}`,
      );
    });
    if (answer !== body.toUpperCase()) throw new Error(`"${body}" was answered with "${answer}"`);
  }

  close(): void {
    this.socket.destroy();
  }

  private receive(text: string): void {
    const received = (this.received += text);
    const bodyStart = received.indexOf('\r\n\r\n') + 4;
    if (bodyStart < 4 || received.length < bodyStart + Number(/content-length: (\d+)/i.exec(received)?.[1])) return;
    this.received = '';
    if (received.startsWith('HTTP/1.1 200')) this.waiting!.resolve(received.slice(bodyStart));
    else this.waiting!.reject(new Error(received));
  }
}

export async function benchServing(options: { brokers?: string; requests?: number } = {}): Promise<ServingFigures> {
  const { brokers, requests = 500_000 } = options;
  const folder = mkdtempSync(join(tmpdir(), 'millrace-bench-'));
  const [http, https] = (await freePorts(2)) as [number, number];
  writePipeline(folder, { http, https });
  const storage = ['topology.json', '--data', 'data', ...(brokers ? ['--brokers', brokers] : [])];
  const node = spawn(process.execPath, [PROGRAM, 'run', ...storage, '--admin', 'off', '--log-level', 'warn'], {
    cwd: folder,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const exited = once(node, 'exit');
  const callers: Caller[] = [];
  try {
    const deadline = Date.now() + START_LIMIT_MS;
    while (
      !(await fetch(`http://127.0.0.1:${http}/readyz`).then(
        ({ ok }) => ok,
        () => false,
      ))
    ) {
      if (node.exitCode !== null || Date.now() > deadline) throw new Error('the node did not start');
      await sleep(100);
    }
    callers.push(...Array.from({ length: CALLERS }, () => new Caller(http)));
    const figures = await measure(callers, requests, node.pid!);
    print(brokers ? 'on Kafka' : 'embedded', requests, figures);
    return figures;
  } finally {
    for (const caller of callers) caller.close();
    node.kill();
    await exited;
    if (brokers)
      await once(
        spawn(process.execPath, [PROGRAM, 'reset', ...storage, '--yes'], { cwd: folder, stdio: 'ignore' }),
        'exit',
      );
    rmSync(folder, { recursive: true, force: true });
  }
}

async function measure(callers: readonly Caller[], requests: number, pid: number): Promise<ServingFigures> {
  let sent = 0;
  const load = async (count: number): Promise<void> => {
    const end = sent + count;
    const work = async (caller: Caller): Promise<void> => {
      while (sent < end) await caller.ask(sent++);
    };
    await Promise.all(callers.map(work));
  };
  await load(Math.min(requests, 10_000));

  const latenciesMs: number[] = [];
  while (latenciesMs.length < Math.min(1000, requests / 100)) {
    const startMs = performance.now();
    await callers[0]!.ask(sent++);
    latenciesMs.push(performance.now() - startMs);
  }
  latenciesMs.sort((a, b) => a - b);

  const [allocatedMb, residentMb]: [number[], number[]] = [[], []];
  const [startMs, startMicros, sentBefore] = [performance.now(), cpuMicros(pid), sent];
  for (let stretch = 0; stretch < STRETCHES; stretch++) {
    await load(Math.ceil(requests / STRETCHES));
    allocatedMb.push(memoryMb(pid, 'RssAnon'));
    residentMb.push(memoryMb(pid, 'VmRSS'));
  }
  return {
    medianMs: latenciesMs[Math.floor(latenciesMs.length / 2)]!,
    p99Ms: latenciesMs[Math.floor(latenciesMs.length * 0.99)]!,
    requestsPerSecond: ((sent - sentBefore) * 1000) / (performance.now() - startMs),
    cpuMicrosPerRequest: (cpuMicros(pid) - startMicros) / (sent - sentBefore),
    allocatedMb,
    residentMb,
  };
}

function print(where: string, requests: number, figures: ServingFigures): void {
  console.log(`Serving, ${where}, one map`);
  console.log(`  1 caller: median ${figures.medianMs.toFixed(1)} ms, 99th percentile ${figures.p99Ms.toFixed(1)} ms`);
  console.log(
    `  ${CALLERS} callers, ${requests} requests: ${figures.requestsPerSecond.toFixed(0)} a second, ` +
      `${figures.cpuMicrosPerRequest.toFixed(0)} µs of the node's CPU time each`,
  );
  console.log(`  MB allocated after each tenth: ${figures.allocatedMb.join(' ')}`);
  console.log(`  MB resident, with mapped files: ${figures.residentMb.join(' ')}`);
}

function writePipeline(folder: string, ports: { http: number; https: number }): void {
  const vertices = [
    { name: 'in', source: { serving: {} } },
    { name: 'shout', udf: { handler: './shout.js' } },
    { name: 'out', sink: { serve: {} } },
  ];
  const edges = [
    { from: 'in', to: 'shout' },
    { from: 'shout', to: 'out' },
  ];
  const metadata = { name: `bench-serving-${randomBytes(4).toString('hex')}` };
  const spec = { serving: { ports }, pipeline: { vertices, edges } };
  writeFileSync(join(folder, 'topology.json'), JSON.stringify({ kind: 'ServingPipeline', metadata, spec }));
  writeFileSync(join(folder, 'shout.js'), 'export default (message) => ({ value: message.text().toUpperCase() });');
}

async function freePorts(count: number): Promise<number[]> {
  const probes = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(probes.map((probe) => once(probe, 'listening')));
  const ports = probes.map((probe) => (probe.address() as AddressInfo).port);
  await Promise.all(probes.map((probe) => once(probe.close(), 'close')));
  return ports;
}

function procFile(pid: number, name: string): string {
  return existsSync('/proc') ? readFileSync(`/proc/${pid}/${name}`, 'utf8') : '';
}

function cpuMicros(pid: number): number {
  const fields = procFile(pid, 'stat').split(') ').at(-1)!.split(' ');
  return (Number(fields[11]) + Number(fields[12])) * TICK_MICROS;
}

function memoryMb(pid: number, field: string): number {
  return Math.round(Number(new RegExp(`${field}:\\s+(\\d+)`).exec(procFile(pid, 'status'))?.[1]) / 1024);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { values } = parseArgs({ options: { brokers: { type: 'string' }, requests: { type: 'string' } } });
  const requests = values.requests === undefined ? undefined : Number(values.requests);
  if (requests !== undefined && !(requests >= 1)) throw new Error('--requests takes a number, such as 5000.');
  await benchServing({ brokers: values.brokers, requests });
}
